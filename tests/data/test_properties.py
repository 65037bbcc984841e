"""Seeded property tests of the container and the reader."""

import csv
import io
import traceback
from contextlib import contextmanager

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from pymc_cylihmm.data import (
    CylindricalData,
    from_positions,
    from_record,
    read_csv,
    read_positions,
    to_record,
)
from pymc_cylihmm.formulas.design import Design

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
seeded = settings(
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow],
)
OPTIONS = {"angle": "direction", "magnitude": "speed", "time": "time", "track": "station"}


@st.composite
def tables(draw):
    """Shuffled hourly rows of a few tracks, with gaps, calms and missing values."""
    rows = []
    labels = st.sampled_from(["Zürich", "a/b", "=SUM(A1)", "007", "x, y; z", 'the "mast"'])
    for station in draw(st.lists(labels, min_size=1, max_size=3, unique=True)):
        strides = draw(st.lists(st.sampled_from([1, 2, 7, 400]), max_size=4))
        for hour in np.cumsum([0, 1, 1, 1, *strides]):
            direction = draw(st.floats(-360, 360) | st.just(np.nan))
            speed = draw(st.floats(0, 40) | st.just(np.nan))
            time = pd.Timestamp("2024-01-13") + pd.Timedelta(hours=int(hour))
            rows.append((time, station, round(direction, 1), round(speed, 2)))
    columns = ["time", "station", "direction", "speed"]
    return pd.DataFrame(draw(st.permutations(rows)), columns=columns)


def contain(table):
    return CylindricalData(**{role: table[name] for role, name in OPTIONS.items()}, units="degrees")


@seeded
@given(tables())
def test_every_row_is_kept_and_placed_by_its_time(table):
    data = contain(table)
    assert sorted(data.row) == list(range(len(table)))
    source = table.iloc[data.row]
    assert_array_equal(data.magnitude, source["speed"])
    assert (list(data.time), list(data.track)) == (list(source["time"]), list(source["station"]))
    direction = np.deg2rad(source["direction"].where(source["speed"] != 0))
    assert_allclose(np.exp(1j * data.angle), np.exp(1j * direction), atol=1e-12)
    assert not ((data.angle < 0) | (data.angle >= 2 * np.pi)).any()

    step, ends = data._layout
    hours = np.diff(data.time) / np.timedelta64(1, "h")
    breaks = (data.track[1:] != data.track[:-1]) | (hours > 51)
    assert_array_equal(np.diff(step), np.where(breaks, 1, hours))
    assert_array_equal(ends, step[np.append(breaks, True)] + 1)


@seeded
@given(tables(), st.data())
def test_any_slice_survives_storage(table, choices):
    data = contain(table)
    start = choices.draw(st.integers(0, len(data) - 1))
    stop = choices.draw(st.integers(start + 1, len(data)))
    part = data[start:stop]
    back = from_record(part.angle, part.magnitude, *to_record(part))
    assert_array_equal(back.track, data.track[start:stop])
    assert back.time.equals(data.time[start:stop])
    step = data._layout.step_of_row[start:stop]
    assert_array_equal(back._layout.step_of_row, step - step[0])
    assert back._layout.ends[-1] == step[-1] - step[0] + 1


@seeded
@given(st.integers(0, 1000), st.floats(-np.pi, np.pi), st.floats(1e-3, 1e3))
def test_turning_and_scaling_a_path_only_scales_its_steps(seed, turn, scale):
    path = np.random.default_rng(seed).normal(size=(20, 2)).cumsum(axis=0) @ [1, 1j]
    moved = path * scale * np.exp(1j * turn) + 5
    before, after = (from_positions(points.real, points.imag) for points in (path, moved))
    assert_allclose(after.magnitude, before.magnitude * scale)
    assert_allclose(np.exp(1j * after.angle), np.exp(1j * before.angle), atol=1e-8)


@st.composite
def spellings(draw, table):
    """The bytes of one of the ways in which a table might be saved."""

    def one_of(*choices):
        return draw(st.sampled_from(choices))

    decimal, missing = one_of(".", ","), one_of("", "NA", "NaN", "null", "#N/A", "MM", "-999")
    dates = one_of("%Y-%m-%dT%H:%M:%S", "%d.%m.%Y %H:%M", "%m/%d/%Y %I:%M %p", "%Y%m%d%H")
    text = table.assign(time=table["time"].dt.strftime(dates), remark="ok")
    for name in ("direction", "speed"):
        text[name] = [missing if np.isnan(x) else str(x).replace(".", decimal) for x in table[name]]
    text = text[draw(st.permutations(list(text.columns)))]
    file = io.StringIO()
    file.write(one_of("", "Wind report\n\n", "# time station direction and speed\n"))
    writer = csv.writer(
        file,
        delimiter=one_of(",", ";", "\t", "|"),
        quoting=one_of(csv.QUOTE_MINIMAL, csv.QUOTE_ALL),
        lineterminator=one_of("\n", "\r\n"),
    )
    writer.writerow(one_of(name, name.upper(), f" {name.title()} ") for name in text.columns)
    writer.writerows(text.to_numpy())
    return file.getvalue().encode(one_of("utf-8", "utf-8-sig", "utf-16", "cp1252"))


@seeded
@given(table=tables(), choices=st.data())
def test_any_spelling_reads_as_the_table(write, table, choices):
    path = write(choices.draw(spellings(table)))
    data, expected = read_csv(path, **OPTIONS, units="degrees", na_values=[-999]), contain(table)
    for name in ("angle", "magnitude", "row", "track", "time"):
        assert_array_equal(getattr(data, name), getattr(expected, name))


@settings(seeded, max_examples=120)
@given(st.integers(0, 130), st.integers(0, 6), st.text(',;"#-.:\n\r\t e09NZ\x00é', max_size=4))
def test_damage_gives_valid_data_or_a_plain_error(write, start, length, junk):
    rows = "".join(f"2024-01-1{day} 08:00,a,{day}0,{day}.5\n" for day in range(1, 5))
    text = "time,station,direction,speed\n" + rows
    path = write(text[:start] + junk + text[start + length :])
    try:
        data = read_csv(path, **OPTIONS, units="degrees")
    except ValueError as error:
        assert "wind.csv" in str(error) or "The times in 'time'" in str(error)
    else:
        # Only a line end that was removed, or hidden in quotes, may cost a row without a note.
        n_joined = text[start : start + length].count("\n") + ('"' in junk)
        assert len(data) >= 4 - n_joined or len(data.notes) > 1
        assert not (np.isinf(data.magnitude) | (data.magnitude < 0) | (data.angle < 0)).any()


@contextmanager
def a_result_or_our_own_error():
    try:
        yield
    except ValueError as error:
        raiser = traceback.extract_tb(error.__traceback__)[-1]
        assert "pymc_cylihmm" in raiser.filename and raiser.line.startswith("raise"), error


@seeded
@given(table=tables(), choices=st.data())
def test_shuffled_copied_and_rezoned_rows_are_the_same_data(table, choices):
    table["time"] = table["time"].dt.tz_localize("UTC")
    copies = choices.draw(st.lists(st.integers(0, len(table) - 1), max_size=len(table)))
    other = table.iloc[choices.draw(st.permutations([*range(len(table)), *copies]))].copy()
    other["time"] = other["time"].dt.tz_convert(choices.draw(st.sampled_from(ZONES)))
    expected, found = contain(table), contain(other)
    for station in set(table["station"]):
        ours, theirs = expected.select(station), found.select(station)
        assert list(ours.time) == list(theirs.time)
        assert_array_equal([ours.angle, ours.magnitude], [theirs.angle, theirs.magnitude])
        assert_array_equal(ours._layout.step_of_row, theirs._layout.step_of_row)


ZONES = "Asia/Kathmandu", "America/St_Johns", "Australia/Lord_Howe"


@settings(seeded, max_examples=200)
@given(
    st.lists(st.sampled_from([0, 1, 1, 1, 2, 0.03, 0.04, 0.9, 7.3, 60, -3, 1e6]), min_size=1),
    st.sampled_from([None, 1, 0.5, 10]),
    st.booleans(),
)
def test_any_times_give_a_grid_or_a_plain_error(intervals, step, is_dated):
    time = np.cumsum(intervals)
    if is_dated:
        time, step = pd.to_datetime(time * 60, unit="s"), step and f"{step}min"
    with a_result_or_our_own_error():
        data = CylindricalData(None, np.arange(1.0, len(time) + 1), time=time, step=step)
        assert data.time.is_monotonic_increasing and data.time.is_unique
        assert np.all(np.diff(data._layout.step_of_row) > 0)
        assert len(data) == len(time) or any("Left out" in note for note in data.notes)


PIECES = "x", "c", "`a b`", "1", "0", "2", "daily()", "I(", "C(", "s(", "log(", "(", ")", "(1 | c)"
JOINTS = "", " + ", " + ", "*", ":", "-", "**", "/", ">", "|", "~", ",", ".", "[", "'", "{", "%"


@pytest.mark.slow
@settings(seeded, max_examples=300)
@given(st.lists(st.tuples(st.sampled_from(PIECES), st.sampled_from(JOINTS)), max_size=4))
def test_any_formula_gives_terms_or_a_plain_error(pairs):
    rng, time = np.random.default_rng(0), pd.date_range("2024-01-01", periods=60, freq="h")
    columns = {"x": rng.normal(size=60), "a b": rng.random(60), "c": list("abc") * 20}
    data = CylindricalData(None, rng.random(60), time=time, covariates=columns)
    with a_result_or_our_own_error():
        design = Design("".join(map("".join, pairs)) + "x", data)
        terms = design.on_steps(data)
        assert terms.shape == (60, len(design.terms)) and np.isfinite(terms).all()


@seeded
@given(choices=st.data())
def test_a_track_with_covariates_reads_the_same_however_it_is_saved(write, choices):
    rng, time = np.random.default_rng(0), pd.date_range("2024-01-13", periods=12, freq="h")
    table = pd.DataFrame({"time": time, "station": "Zürich", "cover": ["wood", "x, y"] * 6})
    table["direction"], table["speed"] = rng.normal(1e3, 50, (2, 12)).round(2)
    path = write(choices.draw(spellings(table)))
    columns = {"x": "direction", "y": "speed", "time": "time", "track": "station"}
    data = read_positions(path, **columns, covariates=["speed", "cover"])
    assert_array_equal(data.positions, table[["direction", "speed"]])
    assert_array_equal(data.covariates, table[["speed", "cover"]])
    assert list(data.time) == list(time)
