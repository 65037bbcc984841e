"""Fixes with errors, from arrays and files to the grid of steps."""

import pickle

import numpy as np
import pandas as pd
import pytest
from pyproj import Geod

import pymc_cylihmm as cy
from pymc_cylihmm.data.record import fix_table, from_record, to_record
from pymc_cylihmm.data.tracks.plane import TrackPlane
from pymc_cylihmm.spec.options import Options
from tests.outside import outside_file

EARTH = Geod(ellps="WGS84")
MINUTES = np.array([10, 50, 50, 100, 170, 250, 290, 400, 430, 470])
FRAME = pd.DataFrame(
    {
        "id": "a",
        "time": pd.Timestamp("2024-03-01", tz="UTC") + pd.to_timedelta(MINUTES, "min"),
        "lon": 10 + MINUTES / 1000 + np.arange(10) % 3 / 500,
        "lat": 50 + np.sin(MINUTES / 100) / 20,
        "lc": ["3", "B", "a", "G", "Z", "0", "1", "2", "GPS", "B"],
        "smaj": [300, 9000, np.nan, np.nan, np.nan, 4000, 1500, 0, np.nan, 7000],
        "smin": [100, 400, np.nan, np.nan, np.nan, 500, 200, 0, np.nan, 900],
        "eor": [90, 80, np.nan, np.nan, np.nan, 0, 45, 0, np.nan, 120],
        "depth": np.arange(10.0),
    }
)
NAMES = {"x": "lon", "y": "lat", "lonlat": True, "time": "time", "track": "id", "step": "1h"}
ARGOS = {"argos_class": "lc", "error_ellipse": ("smaj", "smin", "eor")}


def made(frame=FRAME, **options):
    columns = {"time": frame["time"], "track": frame["id"], "argos_class": frame["lc"]}
    given = columns | {"error_ellipse": frame[["smaj", "smin", "eor"]], "step": "1h"} | options
    return cy.from_positions(frame["lon"], frame["lat"], lonlat=True, **given)


def test_every_fix_is_used_and_the_entries_are_round_steps():
    data = made()
    assert data.time.tolist() == pd.date_range("2024-03-01", periods=9, freq="h", tz="UTC").tolist()
    assert data.fixes.index.tolist() == list(range(10))
    plane = TrackPlane(data)
    assert plane.entry + plane.fraction == pytest.approx(MINUTES / 60)
    assert {"class A, east", "class 2, north", "class G, east", "class B, minor axis"} < set(
        plane.scale_names
    )
    assert "class 3, east" not in plane.scale_names


def test_a_schedule_keeps_its_own_minute():
    time = pd.date_range("2024-03-01 00:20", periods=10, freq="h").as_unit("ns")
    assert made(time=time).time.tolist() == time.tolist()


def test_a_long_gap_begins_a_new_sequence_and_a_copy_counts_once():
    later = FRAME.assign(time=FRAME["time"] + pd.Timedelta("9D"))
    data = made(pd.concat([FRAME, FRAME[:1], later], ignore_index=True))
    assert "18 rows, 1 track, 2 sequences" in repr(data) and len(data.fixes) == 20


@pytest.mark.parametrize(("separator", "decimal"), [(",", "."), (";", ",")])
def test_a_file_gives_the_same(tmp_path, separator, decimal):
    text = FRAME[::-1].rename(columns=str.upper).to_csv(index=False, sep=separator, decimal=decimal)
    (tmp_path / "tag.csv").write_text(f"Tag 17\n\n{text}")
    data = cy.read_positions(tmp_path / "tag.csv", **NAMES, **ARGOS)
    assert data.covariates is None
    assert data.positions.to_numpy() == pytest.approx(made().positions.to_numpy(), abs=1e-4)


@pytest.mark.parametrize("classes", ["3210A3213B", "3210132130", "BABAZ0BBAG", "3213213213"])
@pytest.mark.parametrize("covariates", [None, ["lc"]])
def test_a_file_has_any_share_of_digits_among_its_classes(tmp_path, classes, covariates):
    frame = FRAME.assign(lc=list(classes))
    frame.to_csv(tmp_path / "tag.csv", index=False)
    data = cy.read_positions(tmp_path / "tag.csv", **NAMES, **ARGOS, covariates=covariates)
    assert TrackPlane(data).scale_names == TrackPlane(made(frame)).scale_names
    assert data.positions.to_numpy() == pytest.approx(made(frame).positions.to_numpy())


def test_covariates_are_means_of_a_steps_fixes_and_formulas_fill_the_rest():
    data = made(covariates=FRAME[["depth"]])
    assert data.covariates["depth"].tolist() == pytest.approx(
        [1, 3, 4, np.nan, 5.5, np.nan, 7, 8.5, np.nan], nan_ok=True
    )
    design = Options(transition_formula="depth").describe(data).design
    assert design.by_row(data, whiten=False)[1:, 1].tolist() == [3, 4, 4.75, 5.5, 6.25, 7, 8.5, 8.5]


def test_counts_and_their_trials_come_from_one_fix_of_each_step():
    columns = {"hits": [1, np.nan, 4, 0, 2, 3, 0, 1, 5, 2], "tries": [2, 9, 5, 1, 2, 4, 7, 3, 6, 3]}
    streams = {"hits": {"family": "binomial", "trials": "tries"}, "dives": "poisson"}
    data = made(covariates=columns | {"dives": np.arange(10)})
    assert list(data.covariates) == ["hits", "tries", "dives"]
    copy = from_record(data.angle, data.magnitude, *to_record(data), fix_table(data))
    for each in (data, copy):
        found = Options(streams=streams).describe(each).emission.read(each)
        is_seen = ~np.isnan(found["hits"].values)
        assert found["dives"].values[is_seen].tolist() == [0, 3, 4, 5, 7, 8]
        assert found["hits"].values[is_seen].tolist() == [1, 0, 2, 3, 1, 5]
        assert found["hits"].terms["trials"][is_seen].tolist() == [2, 1, 2, 4, 3, 6]


def test_parts_longer_steps_and_records_keep_the_fixes():
    data = made()
    assert data[2:6].fixes.index.tolist() == [4, 5, 6]
    assert data.resample("2h").positions.equals(made(step="2h").positions)
    copy = from_record(data.angle, data.magnitude, *to_record(data), fix_table(data))
    for other in (copy, pickle.loads(pickle.dumps(data))):
        assert other.fixes.equals(data.fixes)
        assert np.array_equal(TrackPlane(other).misses, TrackPlane(data).misses)


@pytest.mark.parametrize("start", [(179.9, -40), (20, 89.95), (205, 10)])
def test_the_plane_is_true_at_the_date_line_and_the_pole(start, rng):
    metres = 2000.0 * np.arange(40)
    lon, lat, _ = EARTH.fwd(
        *np.tile(start, (40, 1)).T, np.full(40, 60.0 * (start[1] < 80) + 3), metres
    )
    lon = lon % 360 if start[0] > 180 else lon
    data = cy.from_positions(lon, lat, lonlat=True, time=np.arange(40) + 0.5, step=1, error=50)
    plane, offsets = TrackPlane(data), rng.normal(0, 500, (40, 2)) @ [1, 1j]
    assert data.magnitude[2:-3] == pytest.approx(2000, rel=0.02)
    assert plane.places(plane.entry, plane.misses) == pytest.approx(np.c_[lon, lat], abs=1e-7)
    moved, flat = (
        cy.from_positions(*plane.places(np.arange(40), offsets).T, lonlat=True),
        plane.as_data(offsets),
    )
    assert flat.magnitude == pytest.approx(moved.magnitude, rel=1e-5, nan_ok=True)
    assert np.nanmax(abs(np.exp(1j * flat.angle) - np.exp(1j * moved.angle))) < 1e-5


def test_a_wild_fix_does_not_bend_the_first_track(rng):
    x, y = rng.normal(size=(2, 200)).cumsum(axis=1)
    wild = x + 5000 * (np.arange(200) == 90)
    data = cy.from_positions(wild, y, lonlat=False, time=np.arange(200), step=1, error=0.2)
    assert abs(data.positions["x"] - x).max() < 5


@pytest.mark.parametrize(
    ("changes", "options", "message"),
    [
        ({"lc": [*"3BAGZ012", "Q", "B"]}, {}, r"'Q' in row 8 .* must be 3, 2, 1, 0, A, B, Z"),
        ({"smin": [-1.0] + [5] * 9}, {}, r"'smin' has -1 in row 0 .* cannot be negative"),
        (
            {"smaj": FRAME["smaj"] / 1000, "smin": FRAME["smin"] / 1000},
            {},
            "rows 0, 1, 5.*kilometres",
        ),
        ({"smaj": FRAME["smin"], "smin": FRAME["smaj"]}, {}, "The order is major, minor"),
        ({"eor": 999}, {}, "999 in rows 0, 1.*degrees"),
        ({}, {"error": -3}, "cannot be negative"),
        ({}, {"error": [5] * 9 + [-5]}, "-5 in row 9"),
        ({}, {"error": 0.0001}, "looks like degrees"),
        ({}, {"error_ellipse": FRAME[["smaj", "smin"]]}, "three columns"),
        ({}, {"step": None}, r'need a step.*try step="1h"'),
        ({}, {"step": "1s"}, "Give a longer step"),
        ({}, {"time": None, "step": None}, "need their times"),
        ({}, {"tolerance": "5min"}, "tolerance has no use"),
        ({}, {"position_resolution": 0.001}, "position_resolution has no use"),
        ({"lc": None, "smaj": np.nan}, {}, "No fix has an error"),
    ],
)
def test_bad_input_is_named(changes, options, message):
    with pytest.raises(ValueError, match=message):
        made(FRAME.assign(**changes), **options)


def test_notes_say_what_was_assumed():
    assert 'with step="1h", most would' in made(step="10min").notes[-1]
    assert "Nothing is known of the error in 5 rows" in made(argos_class=None).notes[0]
    assert "An error of 0, in 2 rows" in made(error=0).notes[-1]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"memory": True, "memory_span": 4}, "memory_span"),
        ({"fixed": {"p_zero": 0.1}}, "no true step is 0"),
        ({"n_states": 2, "transition_formula": "s(nest_distance)"}, "its square and its logarithm"),
        (
            {"streams": {"depth": "normal"}, "emission_formulas": {"depth": "nest_distance"}},
            "another stream",
        ),
    ],
)
def test_what_cannot_be_combined_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        Options(**options).describe(made(centres={"nest": (10, 50.1)}, covariates=FRAME[["depth"]]))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("name", "count"), [("green_turtles", 6741), ("elephant_seal_argos", 4227)]
)
def test_real_files_keep_their_fixes(name, count):
    path = outside_file(f"{name}.csv")
    data = cy.read_positions(path, **NAMES | {"step": "12h"}, **ARGOS)
    copies = pd.read_csv(path).duplicated(["id", "time", "lon", "lat", "lc", "smaj", "smin", "eor"])
    assert len(data.fixes) == count - copies.sum()
