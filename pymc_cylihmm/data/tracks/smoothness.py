"""Whether a track's fixes are so close that its steps are smooth, and what step would do."""

import numpy as np

from pymc_cylihmm.data.container import CylindricalData
from pymc_cylihmm.data.steps import on_steps, sequence_of_step
from pymc_cylihmm.data.timing.durations import as_argument

# Steps are smooth if turns have a mean cosine above the first, or the logarithms of neighbouring
# steps a correlation above the second. Changes of state alone seldom reach that.
_STRAIGHT, _ALIKE = 0.95, 0.85
_MULTIPLES = (2, 3, 5, 10, 15, 20, 30, 60, 120, 300)
_FEWEST_STEPS = 150


def coarser_step(data: CylindricalData) -> str | None:
    """What to type after ``step=``: the first that is not smooth, or the last with enough rows."""
    positions, timeline = data._contents.positions, data._contents.timeline
    if positions is None or (timeline.time_step and timeline.time_step.clock.startswith("month")):
        return None
    xy = on_steps(data, positions.xy)
    sequence = sequence_of_step(data)
    advised = 1
    for multiple in (1, *_MULTIPLES):
        length, leaving, arriving = positions._replace(xy=xy[::multiple]).moves()
        length[(np.diff(sequence[::multiple]) != 0) | (length == 0)] = np.nan
        has_both = ~np.isnan(length[1:] + length[:-1])
        if has_both.sum() < _FEWEST_STEPS:
            break
        pairs, advised = np.log([length[:-1][has_both], length[1:][has_both]]), multiple
        straightness = np.cos(leaving[1:] - arriving[:-1])[has_both].mean()
        if not (
            straightness > _STRAIGHT
            or (pairs.std(axis=1).all() and np.corrcoef(pairs)[0, 1] > _ALIKE)
        ):
            break
    if advised == 1:
        return None
    if timeline.time is None or timeline.time_step is None:
        return str(advised)
    return as_argument(advised * timeline.time_step.size, timeline.time)
