import datetime
import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from pymc_cylihmm.data import ROW_FIELDS, CylindricalData, from_record, future_times, to_record

HOURS = pd.Timestamp("2024-10-27") + pd.to_timedelta([3, 0, 1, 500, 501], unit="h")


@pytest.mark.parametrize("track", [None, [2, 2, 2, "2", "2"], [9, 9, 9, 9, 2**60], [*"aab$$"]])
@pytest.mark.parametrize(
    "time",
    [
        None,
        [3, 0, 1, 500, 501],
        [0.3, 0.0, 0.1, 50.0, 50.1],
        HOURS.as_unit("s"),
        HOURS.as_unit("ns") + pd.Timedelta(1, "ns"),
        HOURS.tz_localize("UTC").tz_convert("Europe/Rome"),
        HOURS.tz_localize("UTC").tz_convert("dateutil/Europe/Rome"),
        HOURS.tz_localize(datetime.timezone(datetime.timedelta(hours=-3.5), "mine")),
    ],
)
def test_round_trip_is_exact(time, track):
    data = CylindricalData([1, 2, np.nan, 4, 5], [1, 0, 3, 4, 5], time=time, track=track)
    metadata, table = to_record(data)
    assert (table.dtype, table.shape) == (np.int64, (5, len(ROW_FIELDS)))
    stored = json.loads(json.dumps(metadata, allow_nan=False))
    back = from_record(data.angle, data.magnitude, stored, table)
    assert (repr(back), back.notes, to_record(back)[0]) == (repr(data), data.notes, metadata)
    assert_array_equal(to_record(back)[1], table)
    if track is not None:
        assert back.track.tolist() == [track[row] for row in data.row]
    if time is not None:
        pd.testing.assert_index_equal(back.time, data.time, exact=True)
        assert list(map(str, back.time)) == [str(time[row]) for row in data.row]
        assert future_times(back, 2)[0].equals(future_times(data, 2)[0])


def test_a_stored_record_stays_readable():
    metadata = {
        "units": "degrees",
        "convention": "compass",
        "angle_name": "dir",
        "magnitude_name": "speed",
        "angle_resolution": 0.5,
        "magnitude_resolution": 0.0,
        "notes": [],
        "track_labels": ["a"],
        "time": {"name": "time", "dtype": "datetime64[s]", "zone": "UTC"},
        "time_step": {"clock": "elapsed", "size": 60},
    }
    data = from_record([1, 2], [3, 4], metadata, [[1, 0, 0, 0, 0], [0, 2, 0, 0, 120]])
    assert (list(data.row), list(data._layout.ends)) == ([1, 0], [3])
    assert future_times(data, 1)[0][0] == pd.Timestamp("1970-01-01 00:03Z")
