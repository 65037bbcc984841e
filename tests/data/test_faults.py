"""Records that would give a wrong answer without a word."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import pymc_cylihmm as cy
from pymc_cylihmm.data.input_rows import by_input_row, row_frame
from pymc_cylihmm.data.known_states import read_known

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
N = 1000
RNG = np.random.default_rng(0)
ANGLE, SPEED, OTHER = RNG.uniform(0, 6.28, N), RNG.gamma(4, 1, N), RNG.normal(10, 5, N)
WALK = RNG.normal(size=(2, N)).cumsum(axis=1)


def with_code(values, code, every):
    return np.where(np.arange(N) % every == 1, code, values)


@pytest.mark.parametrize("every", [2, 5, 300])
@pytest.mark.parametrize("code", [9.96921e36, 1e20, 65535, 32767, 999.9, 8888, 12345])
def test_a_code_is_named_in_any_column(code, every):
    for name, make in {
        "magnitude": lambda: cy.CylindricalData(ANGLE, with_code(SPEED, code, every)),
        "u": lambda: cy.from_components(with_code(OTHER, -code, every), SPEED),
        "z": lambda: cy.CylindricalData(
            ANGLE, SPEED, covariates={"z": with_code(OTHER, -code, every)}
        ),
    }.items():
        with pytest.warns(UserWarning) as caught:
            make()
        message = str(caught[0].message)
        assert message.startswith(repr(name)) and "na_values" in message
        assert f"{code:.12g} in rows 1, {1 + every}," in message


def test_ordinary_covariates_pass():
    columns = {
        "pressure": with_code(1010 + OTHER, 999, 7),
        "humidity": with_code(5 * OTHER + 30, 99, 7),
        "rain": with_code(SPEED + 100, 0, 2),
        "wet": np.arange(N) % 2,
        "income": np.exp(OTHER / 2),
    }
    assert list(cy.CylindricalData(ANGLE, SPEED, covariates=columns).covariates) == list(columns)


@pytest.mark.parametrize(("name", "value"), [("angle", 2.5), ("magnitude", 0), ("magnitude", 3.3)])
def test_a_stuck_sensor(name, value):
    columns = {"angle": ANGLE.copy(), "magnitude": SPEED.copy()}
    columns[name][200:500] = value
    with pytest.warns(UserWarning, match=f"'{name}' stays at {value} for 300 rows.* 200 .* 499"):
        cy.CylindricalData(**columns, angle_resolution=0, magnitude_resolution=0)


@pytest.mark.parametrize("minutes", [5, 10, 30])
@pytest.mark.parametrize("is_blank", [False, True])
def test_hourly_values_in_finer_rows(minutes, is_blank):
    count, time = 60 // minutes, pd.date_range("2024-01-01", periods=N, freq=f"{minutes}min")
    hour, within = np.divmod(np.arange(N) + 1, count)
    values = [np.where(is_blank & (within > 0), np.nan, x[hour]) for x in (ANGLE, SPEED)]
    options = {"time": time, "angle_resolution": 0, "magnitude_resolution": 0}
    assert 'Pass step="1h"' in cy.CylindricalData(*values, **options).notes[-1]
    hourly = cy.CylindricalData(*values, **options, step="1h")
    found = hourly.magnitude[~np.isnan(hourly.magnitude)]
    assert_array_equal(found, SPEED[is_blank : is_blank + len(found)])
    assert len(found) >= N // count


def test_degrees_taken_as_a_projection():
    x, y = 11.34 + 0.001 * WALK[0], 46.07 + 0.001 * WALK[1]
    with pytest.warns(UserWarning, match="lonlat=True"):
        cy.from_positions(x, y)
    assert len(cy.from_positions(x, y, lonlat=False)) == len(cy.from_positions(*0.01 * WALK)) == N


@pytest.mark.parametrize("unit", [1, 1000])
def test_a_change_of_utm_zone(unit):
    x, y = 725_000 + 300 * WALK[0], 5_100_000 + 300 * WALK[1]
    x[600:] -= 450_000
    with pytest.warns(UserWarning, match="jumps by 4.. km in row 600.*zone"):
        cy.from_positions(x / unit, y / unit)


def test_spreadsheet_days(write):
    days = (45000 + np.arange(48) / 24).round(5)
    path = write(pd.DataFrame({"time": days, "v": SPEED[:48]}).to_csv(index=False))
    assert "spreadsheet" in " ".join(cy.read_csv(path, magnitude="v", time="time").notes)
    data = cy.read_csv(path, magnitude="v", time="time", time_format="spreadsheet")
    assert list(data.time) == list(pd.date_range("2023-03-15", periods=48, freq="h"))
    assert cy.CylindricalData(None, SPEED, time=27339 + np.arange(N)).notes == ()


def test_a_movebank_export(write):
    table = pd.DataFrame({"event-id": range(6), "location-long": 11 + WALK[0, :6] / 100})
    table["location-lat"] = 46 + WALK[1, :6] / 100
    table["timestamp"] = pd.date_range("2024-07-01", periods=6, freq="h")
    table["import-marked-outlier"] = ["", "true", "", "true", "", ""]
    table["manually-marked-valid"] = ["", "", "", "true", "", ""]
    columns = {"x": "location-long", "y": "location-lat", "time": "timestamp", "lonlat": True}
    data = cy.read_positions(write(table.to_csv(index=False)), **columns, timezone="Europe/Rome")
    assert data.row.tolist() == [0, 2, 3, 4, 5]
    assert data.time[0] == pd.Timestamp("2024-07-01 02:00", tz="Europe/Rome")


def test_labels_are_read_like_those_of_tracks():
    cover = ["wood", "wood ", "N/A", "-", "null", "M", "none", "open"]
    data = cy.CylindricalData(ANGLE[:8], SPEED[:8], covariates={"cover": cover})
    assert data.covariates["cover"].cat.codes.tolist() == [3, 3, -1, -1, -1, 0, 1, 2]
    assert read_known(cover, data).labels == ["wood", "M", "none", "open"]
    with pytest.warns(UserWarning, match="'Rest', 'rest' differ only in case"):
        read_known(["Rest", "rest "] * 4, data)


def test_numbered_labels_are_not_averaged():
    seen = [1, 1, 3, np.nan, np.nan, np.nan, 3, 3, np.nan]
    means = cy.CylindricalData(ANGLE[:9], SPEED[:9], covariates={"seen": seen}).resample(3)
    known = read_known("seen", means)
    assert (known.labels, known.codes.tolist()) == ([1, 3], [0, -1, 1])
    assert list(means.covariates) == ["seen"]


@pytest.mark.parametrize("index", [range(5), list("abcde")])
def test_an_index_in_another_order_is_refused(index):
    frame = pd.DataFrame({"a": ANGLE[:5], "v": SPEED[:5]}, index)
    data = cy.CylindricalData(frame["a"], frame["v"])
    rows = row_frame(data, {"v": data.magnitude})
    assert by_input_row(data, rows, frame.index)["v"].equals(frame["v"])
    with pytest.raises(ValueError, match="another order"):
        by_input_row(data, rows, frame.index[::-1])
