import json

import arviz as az
import numpy as np
import pandas as pd
import pytest

import pymc_cylihmm as cy
from pymc_cylihmm.cli import main, output
from pymc_cylihmm.fitting.budget import Budget
from pymc_cylihmm.stored.result import Stored
from tests.data.collars import MOVEBANK, movebank_export
from tests.designs import by_the_hour, simulated, smooth
from tests.fitting.test_budget import smooth_track
from tests.outside import outside_file

SHORT = ["--draws", "20", "--tune", "40", "--thin", "1", "--chains", "1", "--seed", "1", "--quiet"]
COLUMNS = ["--angle", "$x$", "--magnitude", "a/b"]


@pytest.fixture
def station(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    data, _ = simulated(2, 80, stay=0.8)
    columns = {"$x$": np.degrees(data.angle), "a/b": data.magnitude, "id": ["=SUM(A1)", "b"] * 40}
    pd.DataFrame(columns).to_csv("station.csv", index=False)
    return ["fit", "station.csv", *COLUMNS, *SHORT]


def test_a_file_goes_to_a_finished_fit(station, tmp_path, capsys):
    (tmp_path / "station-fit").mkdir()
    assert main([*station, "--degrees", "--track", "id"]) == 0
    printed, folder = capsys.readouterr().out, tmp_path / "station-fit-2"
    assert "Number of states" in printed and "direction (degrees)" in printed
    assert printed.index("Levels") < printed.index("Regimes: ") < printed.index("States, given")
    assert {path.name for path in folder.iterdir()} == {
        *("magnitudes.png", "n_states.png", "overview.png", "residuals.png", "transitions.png"),
        *("result.nc", "states.csv", "summary.csv", "time_budget.csv"),
        *("regimes.nc", "regimes.csv", "regimes.png", "regime_budget.csv", "dwell_times.png"),
        *("levels.csv", "levels.png", "merges.png"),
    }
    states = pd.read_csv(folder / "states.csv")
    assert states["track"].tolist()[:2] == ["'=SUM(A1)", "b"]
    decoded = cy.decode(az.from_netcdf(folder / "result.nc")).sort_index()
    assert decoded["state"].tolist() == states["state"].tolist()
    assert decoded["track"][0] == "=SUM(A1)"
    regimes = cy.decode(az.from_netcdf(folder / "regimes.nc")).sort_index()
    assert regimes["state"].tolist() == states["regime"].tolist()


@pytest.mark.parametrize(
    ("extra", "message"),
    [
        ([], "--degrees"),
        (["--angle", "heading"], "heading"),
        (["--x", "id"], "either with --angle and --magnitude"),
        (["--example", "wind"], "either a FILE or --example"),
        (["--degrees", "--draws", "0"], "draws must be a whole number"),
        (["--degrees", "--out", "station.csv"], "station.csv"),
        (["--degrees", "--min-effect", "0"], "--min-effect must be a number above 0"),
        (["--degrees", "--until", "regimes"], "Give only one of them"),
        (["--degrees", "--labels", "seen"], "seen"),
    ],
)
def test_an_error_is_one_message(station, tmp_path, capsys, extra, message):
    assert main(station + extra) == 1
    error = capsys.readouterr().err
    assert error.startswith("cylihmm: error: ") and message in error
    assert [path.name for path in tmp_path.iterdir()] == ["station.csv"]


@pytest.mark.slow
def test_earlier_output_survives_a_rerun_and_the_result_a_failure(
    station, tmp_path, capsys, monkeypatch
):
    (tmp_path / "out").mkdir()
    (tmp_path / "out" / "result.nc").write_text("earlier")
    command = [*station, "--degrees", "--out", "out"]
    assert main(command) == 1
    assert "--overwrite" in capsys.readouterr().err

    def full_disk(*_, **__):
        raise OSError("No space left on device")

    monkeypatch.setitem(output._OF_STATES, "overview.png", full_disk)
    assert main([*command, "--overwrite"]) == 1
    assert len(cy.decode(az.from_netcdf(tmp_path / "out" / "result.nc"))) == 80
    left = {path.name for path in (tmp_path / "out").iterdir()}
    assert left <= set(output.OUTPUT_NAMES["fit"]) - {"overview.png"} and "regimes.png" in left


@pytest.mark.slow
@pytest.mark.once
@pytest.mark.parametrize(
    ("name", "flags", "rows"),
    [
        ("knmi_daily.txt", "--angle DDVEC --magnitude FG --time YYYYMMDD --degrees", 9957),
        (
            "dwd_hourly.txt",
            "--angle D --magnitude F --time MESS_DATUM --degrees --na-values -999",
            13200,
        ),
        (
            "ndbc_realtime.txt",
            "--angle WDIR --magnitude WSPD --time YY MM DD hh mm --degrees",
            6490,
        ),
        ("elk.csv", "--x Easting --y Northing --track ID", 735),
    ],
)
def test_real_files(name, flags, rows, tmp_path):
    assert (
        main(["fit", str(outside_file(name)), *flags.split(), *SHORT, "--out", str(tmp_path)]) == 0
    )
    assert pd.read_csv(tmp_path / "states.csv")["row"].tolist() == list(range(rows))


@pytest.mark.slow
@pytest.mark.once
def test_a_movebank_export_gives_the_true_states_on_its_own_rows(tmp_path, capsys):
    table, path = movebank_export(), tmp_path / "collars.csv"
    table.drop(columns="truth").to_csv(path, index=False)
    flags = [part for role, name in MOVEBANK.items() for part in (f"--{role}", name)]
    command = ["fit", *flags, str(path), "--lonlat", *SHORT, "--tune", "200", "--overwrite"]
    command += ["--out", str(tmp_path)]
    assert main(command) == 0
    assert "tracks 'Ada', 'Bo' are lost" in (warning := capsys.readouterr().err)
    assert "--step 1h " in warning
    assert main([*command, "--step", "1h", "--covariates", "event-id"]) == 0
    joined = table.join(pd.read_csv(tmp_path / "states.csv", index_col="row"))
    assert joined["line"].tolist() == list(range(2, len(table) + 2))
    is_hourly = (joined["truth"] >= 0) & (joined["visible"] == "true")
    assert joined["state"].notna().equals(is_hourly)
    assert (joined["state"] == joined["truth"])[is_hourly].mean() > 0.95


@pytest.mark.slow
def test_means_of_components_label_every_row(tmp_path):
    data, path = simulated(2, 96)[0], tmp_path / "mast.csv"
    vector = data.magnitude * np.exp(1j * data.angle)
    hours = pd.date_range("2024-01-01", periods=96, freq="h", name="t")
    pd.DataFrame({"u": vector.real, "v": vector.imag}, hours).to_csv(path)
    flags = ["--u", "u", "--v", "v", "--time", "t", "--resample", "2h", "--out", str(tmp_path)]
    assert main(["fit", str(path), *flags, *SHORT]) == 0
    states = pd.read_csv(tmp_path / "states.csv", parse_dates=["time"])
    assert states["time"].tolist() == hours.floor("2h").tolist()


@pytest.mark.slow
@pytest.mark.once
def test_regimes_beside_the_states_and_from_a_saved_result(station, tmp_path, capsys):
    assert main([*station, "--degrees", "--regimes", "9"]) == 1
    assert "9 regimes cannot be made" in capsys.readouterr().err
    saved = str(tmp_path / "station-fit" / "result.nc")
    assert main(["pool", saved, "--regimes", "=slow=0; fast=1"]) == 0
    assert "Regimes: median" in capsys.readouterr().out
    rows = pd.read_csv(tmp_path / "result-pool" / "states.csv")
    assert rows["regime"].tolist() == rows["state"].map({0: "'=slow", 1: "fast"}).tolist()
    assert set(pd.read_csv(tmp_path / "result-pool" / "regimes.csv")["state"]) == {"'=slow", "fast"}
    assert main(["pool", "station.csv"]) == 1
    assert "not a saved result" in capsys.readouterr().err


@pytest.mark.slow
@pytest.mark.once
def test_the_models_flags(tmp_path, capsys):
    (data, states), path = by_the_hour(2, 300, 0), tmp_path / "rows.csv"
    columns = {
        "x": data.angle,
        "y": data.magnitude,
        "t": data.time,
        "a b": data.covariates["noise"],
    }
    pd.DataFrame(
        columns | {"seen": np.where(np.arange(300) % 9, "", np.array(["run", "rest"])[states])}
    ).to_csv(path)
    flags = [
        "--angle",
        "x",
        "--magnitude",
        "y",
        "--time",
        "t",
        "--out",
        str(tmp_path),
        "--regimes",
        "2",
    ]
    flags += [
        "--n-states",
        "2",
        "--transition-formula",
        "daily() + `a b`",
        "--known-states",
        "seen",
    ]
    assert main(["fit", str(path), *flags, *SHORT]) == 0
    assert "Effects on the log odds" in capsys.readouterr().out
    assert set(pd.read_csv(tmp_path / "coefficients.csv")["destination"]) == {"run", "rest"}
    assert (
        pd.read_csv(tmp_path / "states.csv")["regime"] == np.array(["run", "rest"])[states]
    ).mean() > 0.9


@pytest.mark.slow
def test_a_smooth_series_is_told_of_memory(tmp_path, capsys):
    data, path = cy.simulate(smooth(2), 600, random_seed=0)[0], tmp_path / "rows.csv"
    pd.DataFrame({"x": data.angle, "y": data.magnitude}).to_csv(path)
    assert (
        main(["fit", str(path), "--angle", "x", "--magnitude", "y", *SHORT, "--out", str(tmp_path)])
        == 0
    )
    warnings = capsys.readouterr().err
    assert "autocorrelated" in warnings and "--memory" in warnings and "raise thin" not in warnings


@pytest.mark.slow
def test_magnitudes_alone(station, capsys):
    assert main(["fit", "station.csv", "--magnitude", "1", *SHORT]) == 0
    assert "direction" not in capsys.readouterr().out


@pytest.mark.slow
def test_a_saved_run_is_carried_on(station, tmp_path, capsys):
    assert main([*station, "--degrees"]) == 0
    assert "`cylihmm extend`" in capsys.readouterr().err
    command = ["extend", "station-fit/result.nc", "--draws", "60", "--quiet"]
    assert main([*command, "--max-sweeps", "5"]) == 1
    assert "--max-sweeps 5 is too few" in capsys.readouterr().err
    assert main([*command, "--max-sweeps", "200", "--out", "station-fit", "--overwrite"]) == 0
    assert az.from_netcdf(tmp_path / "station-fit/result.nc").posterior.sizes["draw"] == 60
    assert len(pd.read_csv(tmp_path / "station-fit/states.csv")) == 80


@pytest.fixture
def collar(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    data, states = simulated(2, 120)
    path = 179.99 + np.cumsum(data.magnitude * np.exp(0.2j * np.sin(data.angle))) / 2000
    columns = {
        "lon": (path.real + 180) % 360 - 180,
        "lat": path.imag,
        "dives": 5 * states + states.cumsum() % 2,
    }
    pd.DataFrame(columns).to_csv("collar.csv", index=False)
    return ["collar.csv", "--x", "lon", "--y", "lat", "--lonlat", "--out", "out", *SHORT]


@pytest.mark.slow
def test_a_track_with_streams_formulas_and_named_states(collar, tmp_path):
    flags = ["--stream", "dives=poisson", "--centre", "home=180,1", "--allowed-moves", "a=b;b=a"]
    flags += [
        "--emission-formula",
        "angle=a: home_angle",
        "--transition-formula",
        "a>b: home_distance",
    ]
    assert main(["fit", *collar, *flags]) == 0
    assert pd.read_csv("out/effects.csv").iloc[:, :3].values.tolist() == [
        ["angle", "a", "home_angle"]
    ]
    assert len(pd.read_csv("out/coefficients.csv")) == 3 and (tmp_path / "out/map.png").exists()
    rows, source = pd.read_csv("out/states.csv"), pd.read_csv("collar.csv")
    np.testing.assert_allclose(rows[["x", "y"]], source[["lon", "lat"]])
    features = json.loads((tmp_path / "out/track.geojson").read_text())["features"]
    assert [each["properties"]["state"] for each in features] == rows["state"].tolist()[:-1]
    lines = [line for each in features for line in each["geometry"]["coordinates"]]
    assert len(lines) == 120 and np.abs(np.diff(lines, axis=1)).max() < 1


@pytest.mark.slow
@pytest.mark.once
@pytest.mark.parametrize("extra", [[], ["--no-scan"]])
def test_an_unsettled_fit_goes_on_to_a_scan(collar, tmp_path, monkeypatch, capsys, extra):
    monkeypatch.setattr("pymc_cylihmm.cli.is_unsettled", lambda _: True)
    assert main(["fit", *collar, *extra]) == 0
    assert (tmp_path / "out/states.csv").exists() and (tmp_path / "out/scan").exists() != bool(
        extra
    )
    if not extra:
        assert pd.read_csv("out/scan/scan.csv")["n_states"].tolist() == [1, 2, 3, 4, 5, 6]
        assert len(pd.read_csv("out/scan/states.csv")) == 120 and "icl" in capsys.readouterr().out


@pytest.mark.slow
def test_labels_name_the_regimes(tmp_path):
    (data, states), path = simulated(2, 300, stay=0.9), tmp_path / "rows.csv"
    truth = np.array(["run", "rest"])[states]
    seen = np.where(np.arange(300) < 150, truth, "")
    pd.DataFrame({"x": data.angle, "y": data.magnitude, "seen": seen}).to_csv(path)
    flags = ["--angle", "x", "--magnitude", "y", "--labels", "seen", "--out", str(tmp_path)]
    assert main(["fit", str(path), *flags, *SHORT]) == 0
    rows = pd.read_csv(tmp_path / "states.csv")
    assert np.mean(rows["regime"][150:] == truth[150:]) > 0.9 and "p_regime_rest" in rows


@pytest.mark.slow
@pytest.mark.once
def test_close_fixes_are_fitted_again_with_a_longer_step(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr("pymc_cylihmm.fitting.budget.SHORT", Budget(4e4, 5000))
    monkeypatch.setattr("pymc_cylihmm.cli._lacks_states", lambda x: len(Stored(x).data) == 1500)
    smooth_track().positions.assign(t=range(1500)).to_csv(path := tmp_path / "track.csv")
    flags = ["--x", "x", "--y", "y", "--time", "t", "--quiet", "--out", str(tmp_path)]
    assert main(["fit", str(path), *flags]) == 0
    assert "fitted again, with one fix for each step of" in capsys.readouterr().out
    first, second = (az.from_netcdf(tmp_path / x) for x in ("result-all-fixes.nc", "result.nc"))
    assert len(cy.decode(first)) == 1500 > 2 * len(cy.decode(second)) - 2
    rows = pd.read_csv(tmp_path / "states.csv")
    assert len(rows) == 1500 and rows["regime"].notna().sum() >= len(cy.decode(second))
    assert (tmp_path / "regime_map.png").exists()


@pytest.mark.slow
def test_a_scan(collar, tmp_path):
    assert main(["scan", *collar, "--up-to", "2"]) == 0
    assert {"scan.png", "result-1.nc", "result-2.nc", "map.png"} <= {
        x.name for x in (tmp_path / "out").iterdir()
    }
