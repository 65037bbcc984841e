"""The plane on which true positions are sampled, as *offsets* from the smoothed ones.

A globe is rolled along the smoothed track, so lengths and turns are true near it everywhere, also
at the date line and the poles. A complex number is a vector, with east as its real part.
"""

from functools import cached_property

import numpy as np

from pymc_cylihmm.data.container import CylindricalData
from pymc_cylihmm.data.contents import wrap
from pymc_cylihmm.data.tracks.fix_errors import CARRY_OVER
from pymc_cylihmm.data.tracks.positions import Positions

WANDERS = "wander", "wander per step length"
# Where the priors on those two are centred; the first is in usual steps.
_WANDER, _WANDER_PER_LENGTH = 0.1, 0.2
_CARRY_ODDS, _SPREAD_OF_LOGARITHMS = 0.2, 1.0


class TrackPlane:
    def __init__(self, data: CylindricalData) -> None:
        self._data, (positions, fixes) = data, (data._contents.positions, data._contents.fixes)
        assert positions is not None and fixes is not None and fixes.errors is not None
        self.positions, self.errors = positions, fixes.errors
        self.has_step = np.r_[np.diff(data._contents.timeline.sequence) == 0, False]
        length, leaving, arriving = (np.r_[x, 0.0] * self.has_step for x in positions.moves())
        # From each position's east and north to the plane.
        self.rotation = np.exp(1j * np.r_[0.0, np.cumsum(leaving - arriving)[:-1]])
        self.steps = length * np.exp(1j * leaving) * self.rotation
        self.entry, self.fraction = fixes.places_in(data._contents.timeline)
        towards, twist = self._seen_from(self.entry, fixes.xy)
        # From each fix's place on the smoothed track, and the direction of its first axis.
        self.misses = towards - self.fraction * self.steps[self.entry]
        self.axes = np.exp(1j * self.errors.bearing) * twist
        names, self.factor_of = self.errors.factors()
        self.scale_names = [*names, *WANDERS]
        # For an Argos fix, the last one in this step or the step before; and else -1.
        own, self.previous = np.flatnonzero(self.errors.is_argos), np.full(len(self.entry), -1)
        is_near = np.diff(self.entry[own]) <= self.has_step[self.entry[own[:-1]]]
        self.previous[own[1:][is_near]] = own[:-1][is_near]

    def _seen_from(self, entries: np.ndarray, xy: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The vectors to these places, and the direction of east at each."""
        distance, leaving, arriving = self.positions.between(self.positions.xy[entries], xy)
        towards = np.exp(1j * leaving) * self.rotation[entries]
        return distance * towards, towards * np.exp(-1j * arriving)

    @property
    def scale_priors(self) -> np.ndarray:
        """The mean and the sd of each one's logarithm."""
        medians = np.where([x.endswith(CARRY_OVER) for x in self.scale_names], _CARRY_ODDS, 1.0)
        medians[-2:] = _WANDER * np.median(abs(self.steps[self.has_step])), _WANDER_PER_LENGTH
        return np.c_[np.log(medians), np.full(len(medians), _SPREAD_OF_LOGARITHMS)]

    @cached_property
    def centres(self) -> dict[str, np.ndarray]:
        """The vector from each smoothed position to each."""
        entries = np.arange(len(self.steps))
        return {
            name: self._seen_from(entries, np.tile(place, (len(entries), 1)))[0]
            for name, *place in self.positions.centres
        }

    def true_steps(self, offsets: np.ndarray) -> np.ndarray:
        """Along the last axis. NaN at the end of a sequence."""
        return np.where(self.has_step, self.steps + np.roll(offsets, -1, -1) - offsets, np.nan)

    def places(self, entries: np.ndarray, offsets: np.ndarray) -> np.ndarray:
        """The coordinates of what lies so far from these smoothed positions."""
        local, start = offsets / self.rotation[entries], self.positions.xy[entries]
        xy = Positions(start, self.positions.lonlat).moved(np.angle(local), abs(local))[0].xy
        if self.positions.lonlat and self.positions.xy[:, 0].max() > 180:
            xy[:, 0] %= 360
        return xy

    def as_data(self, offsets: np.ndarray) -> CylindricalData:
        """With the turns, the steps and the centres of that track. The positions stay."""
        steps, contents = self.true_steps(offsets), self._data._contents
        heading, columns = np.angle(np.roll(steps, 1)) + 0.0 * abs(np.roll(steps, 1)), {}
        for name, towards in self.centres.items():
            columns[f"{name}_distance"] = abs(towards - offsets)
            turn = np.angle(towards - offsets) - heading
            columns[f"{name}_angle"] = (turn + np.pi) % (2 * np.pi) - np.pi
        if columns and contents.covariates is not None:
            contents = contents._replace(covariates=contents.covariates.assign(**columns))
        turns = wrap(np.angle(steps) - heading + 0.0 * abs(steps), "radians")
        return CylindricalData._from_contents(contents._replace(angle=turns, magnitude=abs(steps)))


def as_vectors(offsets: np.ndarray) -> np.ndarray:
    """From stored ones, whose last axis is east and north.

    Each stands for the numbers that round to it, and two that coincide would make a step of 0.
    """
    noise = np.random.default_rng(0).uniform(-0.5, 0.5, offsets.shape[-2:])
    return (offsets + np.spacing(offsets.astype(np.float32)) * noise) @ [1, 1j]
