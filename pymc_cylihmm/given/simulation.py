"""A series drawn from given parameters."""

from typing import Any

import numpy as np
import pandas as pd

from pymc_cylihmm.data import CylindricalData
from pymc_cylihmm.data.arguments import check_count
from pymc_cylihmm.data.report import Report
from pymc_cylihmm.data.steps import follows_previous, sequence_ends, start_flags, step_of_row
from pymc_cylihmm.data.values.columns import as_table
from pymc_cylihmm.emissions.emission import Emission
from pymc_cylihmm.emissions.families.supports import Grid
from pymc_cylihmm.emissions.stream_values import with_labels
from pymc_cylihmm.emissions.theta import of_states
from pymc_cylihmm.emissions.wrappers.memory import Recording
from pymc_cylihmm.given.parameters import Parameters, chain_of, emission_of

EXACT: dict[str, Any] = {"angle_resolution": 0, "magnitude_resolution": 0}


def simulate_from(
    rng: np.random.Generator,
    parameters: Parameters,
    length: int,
    time: Any,
    track: Any,
    covariates: Any,
) -> tuple[CylindricalData, np.ndarray]:
    ones = np.ones(check_count(length, "length"))
    rows = CylindricalData(ones, ones, time=time, track=track, covariates=covariates, **EXACT)
    emission, theta = emission_of(parameters, rows)
    is_start = start_flags(sequence_ends(rows))[:-1]
    path = chain_of(parameters, rows).draw_path(rng, is_start)
    states = path[step_of_row(rows)]
    recordings = {
        x.name: Recording(
            Grid(x.width),
            x.support.no_effect,
            terms=x.terms(lambda own, _: own.by_row(rows, whiten=False)),
        )
        for x in emission.streams
    }
    series = emission.draw(rng, of_states(theta, states), recordings, follows_previous(rows))
    values = CylindricalData(*list(series.values())[:2], **EXACT)
    contents = rows._contents._replace(
        angle=values.angle,
        magnitude=values.magnitude,
        description=rows._contents.description._replace(notes=rows.notes + values.notes),
        covariates=with_streams(rows, emission, series),
    )
    return CylindricalData._from_contents(contents), states


def with_streams(
    rows: CylindricalData, emission: Emission, values: dict[str, np.ndarray]
) -> pd.DataFrame | None:
    """The rows' covariates, and beside them the drawn values of the other streams."""
    columns = {} if rows.covariates is None else dict(rows.covariates.reset_index(drop=True))
    for stream in emission.streams[2:]:
        columns[stream.name] = with_labels(stream, values[stream.name])
    return as_table(Report(), columns, angle=rows.angle).covariates
