"""Ordinary input is read, and input that would give a wrong answer is named."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pymc as pm
import pytest

import pymc_cylihmm as cy
from pymc_cylihmm.spec.options import Options
from tests.fits import exact_data
from tests.outside import outside_file

ROWS = np.arange(40.0)
COLUMNS = {"x": np.sin(ROWS), "shore.dist": 1 + ROWS, "herd": ROWS % 4, "depth": 2 + np.cos(ROWS)}


def described(covariates=COLUMNS, **options):
    return Options(**options).describe(exact_data(ROWS % 6, 2 + ROWS, covariates=covariates))


def test_directions_among_the_covariates_get_a_circular_mean():
    columns = {"wind": [312, 1, 44, 358, 90, 100, 110, 120] * 5}
    data = exact_data(ROWS, 1 + ROWS, units="degrees", covariates=columns).resample(4)
    model = Options(streams={"wind": "von_mises"}).describe(data)
    assert np.degrees(model.emission.read(data)["wind"].values[:2]) == pytest.approx(
        [359, 105], abs=0.5
    )
    pull = Options(emission_formulas={"angle": "wind"}).describe(data).designs["angle"]
    assert pull.by_row(data)[:2, 1] == pytest.approx([359, 105], abs=0.5)


def test_a_stream_in_tens_of_degrees():
    data = exact_data(ROWS % 36, None, units="tens_of_degrees", covariates={"wave": ROWS % 36})
    model = Options(streams={"wave": "von_mises"}).describe(data)
    assert model.emission.read(data)["wave"].values == pytest.approx(data.angle)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"emission_formulas": {"angle": "shore.dist"}}, "beyond two turns.*radians"),
        ({"streams": {"depth": "gamma"}, "transition_formula": "log(depth)"}, "one step earlier"),
        ({"streams": {"depth": "gamma"}, "emission_formulas": {"magnitude": "depth"}}, "shift"),
        ({"transition_formula": "x + x**2"}, r"write I\(x\*\*2\)"),
        ({"emission_formulas": {"magnitude": "x + x^2"}}, r"write I\(x\*\*2\)"),
    ],
)
def test_a_formula_that_would_mislead_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        described(**options)


def test_formulas_are_read_as_in_r():
    model = described(n_states=2, transition_formula="~ log(shore.dist) + I(x^2)")
    expected = np.c_[np.log(1 + ROWS), np.sin(ROWS) ** 2]
    assert model.design.by_row(model.data, whiten=False)[1:, 1:] == pytest.approx(expected[1:])
    assert described(n_states=2, transition_formula="~ (1 | herd)").design.terms[-1] == "sd(herd)"


def test_more_of_rs_spellings():
    formula = "log10(shore.dist) + as.factor(side)"
    model = described({"shore.dist": 1 + ROWS, "side": ROWS % 2}, transition_formula=formula)
    expected = np.c_[np.log10(1 + ROWS), ROWS % 2]
    assert model.design.by_row(model.data, whiten=False)[1:, 1:] == pytest.approx(expected[1:])
    with pytest.raises(ValueError, match=r"a random effect is written \(1 \| column\)"):
        described(n_states=2, transition_formula="(x | herd)")


@pytest.mark.parametrize(
    "options", [{"emission_formulas": {"angle": "wave"}}, {"streams": {"wave": "von_mises"}}]
)
@pytest.mark.parametrize(("wave", "unit"), [(ROWS / 7, "radians"), (ROWS % 37, "tens of degrees")])
def test_directions_in_other_units_than_the_degrees_of_the_angles(options, wave, unit):
    data = exact_data(9 * ROWS, None, units="degrees", covariates={"wave": wave})
    with pytest.warns(UserWarning, match=f"directions in 'wave'.*looks like {unit}"):
        Options(**options).describe(data)


@pytest.mark.parametrize("term", ["cos(wind * pi / 180)", "shared(s(wind, period=360))"])
def test_a_plain_mean_of_directions_in_a_periodic_term(term, recwarn):
    columns = {"wind": [350, 10, 80, 100, 200, 220, 20, 40] * 5}
    data = exact_data(9 * ROWS, 1 + ROWS, units="degrees", covariates=columns)
    options = Options(emission_formulas={"magnitude": term})
    options.describe(data)
    assert not recwarn.list
    with pytest.warns(UserWarning, match="'wind' as going round a circle"):
        options.describe(data.resample(2))


def test_compass_points_do_not_pull_in_silence():
    with pytest.warns(UserWarning, match="compass points, which count as categories"):
        described({"wind": ["N", "SE", "W", "NNE"] * 10}, emission_formulas={"angle": "wind"})


def test_a_scale_that_is_a_column_of_a_reordered_table():
    frame = pd.DataFrame({"id": ROWS % 2, "time": ROWS // 2, "scale": 1 + ROWS})
    data = exact_data(ROWS % 6, 1 + ROWS, time=frame["time"], track=frame["id"])
    with pm.Model(), pytest.warns(UserWarning, match="magnitude_scale is taken to be in that"):
        cy.CylindricalIHMM("herd", observed=data, magnitude_scale=frame["scale"])


@pytest.mark.parametrize(("column", "what"), [("heading", "angle"), ("speed", "magnitude")])
def test_a_formula_that_reads_the_rows_own_value(column, what):
    columns = {"heading": 9 * ROWS - 180, "speed": np.sqrt(ROWS)}
    data = exact_data(*columns.values(), units="degrees", covariates=columns)
    with pytest.warns(UserWarning, match=f"'{column}', which is each row's own {what}"):
        Options(transition_formula=column).describe(data)


def test_a_series_of_labels_goes_to_its_own_rows():
    frame = pd.DataFrame({"id": ROWS % 2, "time": ROWS // 2, "label": np.where(ROWS % 2, "b", "a")})
    data = exact_data(frame["time"] % 6, 1 + frame["time"], time=frame["time"], track=frame["id"])
    known = Options(known_states=frame["label"]).describe(data).known
    assert np.array(known.labels)[known.codes].tolist() == ["a"] * 20 + ["b"] * 20
    with pytest.raises(ValueError, match="Make the labels a covariate"):
        Options(known_states=frame["label"][::-1]).describe(data)


def test_words_for_true_and_false_are_a_bernoulli_stream():
    model = described({"wet": ["TRUE", "FALSE", "TRUE", None] * 10}, streams={"wet": "bernoulli"})
    np.testing.assert_array_equal(
        model.emission.read(model.data)["wet"].values[:4], [1, 0, 1, np.nan]
    )


def walk(count=60):
    x, y = np.random.default_rng(0).normal(0, 1e-4, (2, count)).cumsum(axis=1)
    return x - 48.3, y + 23.1


def test_a_cell_in_metres_for_degrees_is_refused():
    with pytest.raises(ValueError, match=r"far wider than the whole track.*degrees"):
        cy.from_positions(*walk(), lonlat=True, position_resolution=1)


def test_a_centre_with_latitude_first():
    with pytest.warns(UserWarning, match=r"\(-48.3, 23.1\) would be far nearer"):
        cy.from_positions(*walk(), lonlat=True, centres={"nest": (23.1, -48.3)})


def test_a_lost_sign_is_named_and_can_be_left_out():
    x, y = walk()
    x[17] *= -1
    with pytest.warns(UserWarning, match="straight back in row 17 .*max_speed="):
        cy.from_positions(x, y, lonlat=True)
    data = cy.from_positions(x, y, lonlat=True, max_speed=100)
    assert np.flatnonzero(data.positions["x"].isna()).tolist() == [17] and "row 17" in data.notes[0]


def test_the_spikes_of_the_turtles():
    names = {"x": "lon", "y": "lat", "lonlat": True, "time": "time", "track": "id", "step": "3h"}
    table = pd.read_csv(outside_file("green_turtles.csv")).drop_duplicates(["id", "time"])
    columns = {key: table[names[key]] for key in ("x", "y", "time", "track")}
    with pytest.warns(UserWarning, match="jumps away, by up to 4.. km"):
        cy.from_positions(**names | columns)


def test_the_note_says_how_far_irregular_steps_are_off():
    time = np.array([0, 10, 20, 28, 42, 48, 62])
    data = cy.from_positions(1000.0 + time, 1000.0 + 0 * time, time=time, step=10, tolerance=2)
    assert any("off by 40%" in note and "error=" in note for note in data.notes)


def test_a_longer_step_chooses_from_all_fixes_again(rng):
    time = np.cumsum(rng.integers(3, 14, 600))
    x, y = 1000 + rng.normal(size=(2, 600)).cumsum(axis=1)
    twice, once = (
        cy.from_positions(x, y, time=time, step=10).resample(20),
        cy.from_positions(x, y, time=time, step=20),
    )
    np.testing.assert_array_equal(twice.angle, once.angle)
    assert len(twice.fixes) == 600


def test_an_arrow_array_keeps_its_zone():
    time = pd.date_range("2024", periods=40, freq="h", tz="Europe/Rome")
    assert str(exact_data(ROWS % 6, 1 + ROWS, time=pa.array(time)).time.tz) == "Europe/Rome"


def test_the_names_of_tracks_may_also_be_a_covariate(tmp_path):
    names = np.repeat(["1", "2", "3", "4b"], 10)
    pd.DataFrame({"id": names, "speed": np.sqrt(ROWS)}).to_csv(tmp_path / "herd.csv")
    data = cy.read_csv(tmp_path / "herd.csv", magnitude="speed", track="id", covariates=["id"])
    assert data.covariates["id"].tolist() == names.tolist()


def test_a_tag_makers_export(tmp_path):
    lines = [
        "14:05:00 02-Jun-2019,48.300W,23.100N",
        "14:06:00.500 02-Jun-2019,48.310W,23.120N",
        "14:07:00 02-Jun-2019,48.305 W,0.5S",
    ]
    (tmp_path / "tag.csv").write_text("\n".join(["Date,Lon,Lat", *lines]))
    data = cy.read_positions(tmp_path / "tag.csv", x="Lon", y="Lat", time="Date", lonlat=True)
    assert data.positions.to_numpy().tolist() == [[-48.3, 23.1], [-48.31, 23.12], [-48.305, -0.5]]
    assert data.time[1] == pd.Timestamp("2019-06-02 14:06:00.5")
    with pytest.raises(ValueError, match="should end in E or W"):
        cy.read_positions(tmp_path / "tag.csv", x="Lat", y="Lon", lonlat=True)
