import arviz as az
import numpy as np
import pandas as pd
import pytest

import pymc_cylihmm as cy
from pymc_cylihmm import report
from pymc_cylihmm.cli import main
from tests.designs import simulated
from tests.outside import outside_file

SHORT = ["--draws", "20", "--tune", "40", "--thin", "1", "--chains", "1", "--seed", "1", "--quiet"]
COLUMNS = ["--angle", "$x$", "--magnitude", "a/b"]


@pytest.fixture
def station(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    data, _ = simulated(2, 80)
    columns = {"$x$": np.degrees(data.angle), "a/b": data.magnitude, "id": ["=SUM(A1)", "b"] * 40}
    pd.DataFrame(columns).to_csv("station.csv", index=False)
    return ["fit", "station.csv", *COLUMNS, *SHORT]


def test_a_file_goes_to_a_finished_fit(station, tmp_path, capsys):
    (tmp_path / "station-fit").mkdir()
    assert main([*station, "--degrees", "--track", "id"]) == 0
    printed, folder = capsys.readouterr().out, tmp_path / "station-fit-2"
    assert "Number of states" in printed and "direction (degrees)" in printed
    assert sorted(path.name for path in folder.iterdir()) == sorted(report.OUTPUT_NAMES)
    states = pd.read_csv(folder / "states.csv")
    assert states["track"].tolist()[:2] == ["'=SUM(A1)", "b"]
    decoded = cy.decode(az.from_netcdf(folder / "result.nc")).sort_index()
    assert decoded["state"].tolist() == states["state"].tolist()
    assert decoded["track"][0] == "=SUM(A1)"


@pytest.mark.parametrize(
    ("extra", "message"),
    [
        ([], "--degrees"),
        (["--angle", "heading"], "heading"),
        (["--x", "id"], "either with --angle and --magnitude"),
        (["--example", "wind"], "either a FILE or --example"),
        (["--degrees", "--draws", "0"], "draws must be a whole number"),
        (["--degrees", "--out", "station.csv"], "station.csv"),
    ],
)
def test_an_error_is_one_message(station, tmp_path, capsys, extra, message):
    assert main(station + extra) == 1
    error = capsys.readouterr().err
    assert error.startswith("cylihmm: error: ") and message in error
    assert [path.name for path in tmp_path.iterdir()] == ["station.csv"]


def test_earlier_output_survives_a_rerun_and_a_failure(station, tmp_path, capsys, monkeypatch):
    (tmp_path / "out").mkdir()
    (tmp_path / "out" / "result.nc").write_text("earlier")
    command = [*station, "--degrees", "--out", "out"]
    assert main(command) == 1
    assert "--overwrite" in capsys.readouterr().err

    def full_disk(_):
        raise OSError("No space left on device")

    monkeypatch.setitem(report._FIGURES, "overview.png", full_disk)
    assert main([*command, "--overwrite"]) == 1
    assert [path.read_text() for path in (tmp_path / "out").iterdir()] == ["earlier"]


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
