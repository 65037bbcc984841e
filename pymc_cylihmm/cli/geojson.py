"""A decoded track for a GIS."""

import json
from typing import Any

import numpy as np

from pymc_cylihmm.data.steps import follows_previous
from pymc_cylihmm.results.labels.pooled_draws import labelled_draws
from pymc_cylihmm.results.tables.estimated_track import estimated_track, positions
from pymc_cylihmm.stored.result import Result


def as_geojson(idata: Result, name: str | None = None) -> str:
    """A line for each step, with its state. One across the 180th meridian is cut there."""
    aligned = labelled_draws(idata, name)
    data, places = aligned.data, estimated_track(aligned.stored)
    assert places is not None
    x, y = (places[:, 0] + 180) % 360 - 180, places[:, 1]
    columns: dict[str, Any] = {
        "row": data.row.tolist(),
        "state": aligned.named(aligned.decoded).tolist(),
        "probability": aligned.probabilities.max(axis=1).round(3).tolist(),
    }
    if aligned.stored.plane is not None:
        columns |= positions(idata, name=name)[["sd_x", "sd_y"]].round(1).to_dict("list")
    if data.track is not None:
        columns["track"] = data.track.tolist()
    if (time := data.time) is not None:
        columns["time"] = (
            [each.isoformat() for each in time] if time.dtype.kind == "M" else time.tolist()
        )
    features = [
        {
            "type": "Feature",
            "geometry": {
                "type": "MultiLineString",
                "coordinates": _lines(x[t : t + 2], y[t : t + 2]),
            },
            "properties": {key: values[t] for key, values in columns.items()},
        }
        for t in np.flatnonzero(follows_previous(data)[1:] & ~np.isnan(x[1:] + x[:-1]))
    ]
    return json.dumps({"type": "FeatureCollection", "features": features}, ensure_ascii=False)


def _lines(x: np.ndarray, y: np.ndarray) -> Any:
    lines = np.c_[x, y][None]
    if abs(x[1] - x[0]) > 180:
        edge = np.copysign(180.0, x[0])
        crossing = y[0] + (y[1] - y[0]) * (edge - x[0]) / (x[1] + 2 * edge - x[0])
        lines = np.array([[lines[0, 0], [edge, crossing]], [[-edge, crossing], lines[0, 1]]])
    return lines.round(8).tolist()
