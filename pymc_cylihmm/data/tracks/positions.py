"""Positions, the steps between them, and the cells to which they were rounded."""

from typing import Any, NamedTuple

import numpy as np

from pymc_cylihmm.data.report import Report

_FEWEST_POSITIONS = 30
_LEAST_CELLS = 0.3
# Rounding shows in the turns and steps if this share of the steps is under this many cells long.
_SHOWS = ((0.1, 10), (0.03, 3))


class Positions(NamedTuple):
    xy: np.ndarray  # (entries, 2), NaN where missing
    lonlat: bool
    resolution: tuple[float, float] = (0.0, 0.0)  # in the coordinates' units; 0 if exact
    centres: tuple[tuple[str, float, float], ...] = ()  # a name, x and y

    def moves(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """To each next position: the distance, and the heading on leaving and on arriving.

        Headings are anticlockwise from east. On the ellipsoid they change along a step.
        """
        return self.between(self.xy[:-1], self.xy[1:])

    def between(
        self, start: np.ndarray, end: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        if not self.lonlat:
            east, north = (end - start).T
            heading = np.arctan2(north, east)
            return np.hypot(east, north), heading, heading
        # Lists, because pyproj takes an array of one element for a scalar.
        forward, backward, metres = map(np.array, _earth().inv(*np.c_[start, end].T.tolist()))
        return metres, np.deg2rad(90 - forward), np.deg2rad(-90 - backward)

    def moved(self, heading: np.ndarray, length: np.ndarray) -> tuple["Positions", np.ndarray]:
        """Where a step from each position ends, and the heading there."""
        if not self.lonlat:
            steps = length[:, None] * np.c_[np.cos(heading), np.sin(heading)]
            return self._replace(xy=self.xy + steps), heading
        x, y, backward = _earth().fwd(*np.c_[self.xy, 90 - np.degrees(heading), length].T.tolist())
        return self._replace(xy=np.c_[x, y]), np.deg2rad(-90 - np.array(backward))

    def to_centres(self, heading: np.ndarray) -> dict[str, np.ndarray]:
        """The distance to each, and the turn from these headings that would lead straight to it."""
        found = {}
        for name, *centre in self.centres:
            distance, bearing, _ = self.between(self.xy, np.tile(centre, (len(self.xy), 1)))
            found[f"{name}_distance"] = distance
            found[f"{name}_angle"] = (bearing - heading + np.pi) % (2 * np.pi) - np.pi
        return found

    def cells(self) -> np.ndarray:
        """The width and height of each position's cell, in the unit of the steps."""
        cells = np.tile(self.resolution, (len(self.xy), 1))
        if self.lonlat:
            # The radii of curvature of WGS 84, along a parallel and along a meridian.
            latitude = np.radians(np.nan_to_num(self.xy[:, 1]))
            flattened = 1 - 0.00669438 * np.sin(latitude) ** 2
            radii = np.c_[np.cos(latitude), 0.99330562 / flattened] / np.sqrt(flattened)[:, None]
            cells *= np.radians(6378137.0) * radii
        return cells

    def shows_rounding(self, lengths: np.ndarray) -> bool:
        """Whether many of these steps are only a few cells long."""
        size, known = np.median(self.cells().prod(axis=1)) ** 0.5, lengths[~np.isnan(lengths)]
        return any(np.sum(known < count * size) >= share * len(known) for share, count in _SHOWS)


def _earth() -> Any:
    from pyproj import Geod  # slow to import, and seldom needed

    return Geod(ellps="WGS84")


def as_centres(given: Any, lonlat: bool) -> tuple[tuple[str, float, float], ...]:
    try:
        centres = tuple((str(k), float(x), float(y)) for k, (x, y) in dict(given or {}).items())
    except (TypeError, ValueError):
        centres = (("", np.nan, np.nan),)
    if not all(np.isfinite(x + y) and not (lonlat and abs(y) > 90) for _, x, y in centres):
        raise ValueError(
            'centres must give each name its x and y, or longitude and latitude, as in {"colony": '
            f"(70, -49)}}, but is {given!r}."
        )
    return centres


def warn_of_swapped_centres(positions: Positions, report: Report) -> None:
    known = positions.xy[~np.isnan(positions.xy[:, 0])]
    for name, x, y in positions.centres if len(known) else ():
        if positions.lonlat and abs(x) > 90:
            continue
        given, swapped = (
            positions.between(known, np.tile(at, (len(known), 1)))[0] for at in ((x, y), (y, x))
        )
        if given.min() > max(5 * swapped.min(), swapped.max() / 2):
            far = f"{given.min() / 1000:,.0f} km" if positions.lonlat else f"{given.min():,.4g}"
            report.warn(
                f"The centre {name!r} lies {far} from the nearest fix, and ({y:g}, {x:g}) would be "
                "far nearer. A centre is (x, y), or (longitude, latitude): swap them if need be."
            )


def settle_position_resolution(
    given: Any, positions: Positions, lengths: np.ndarray, report: Report
) -> Positions:
    """With the user's cell, or else with one that is found, if it is coarse enough to matter."""
    if given is not None:
        cell = np.array(given, float) if np.asarray(given).dtype.kind in "iuf" else np.array(np.nan)
        if cell.shape not in ((), (2,)) or not (
            np.all((cell > 0) & (cell < np.inf)) or not cell.any()
        ):
            raise ValueError(
                "position_resolution must be a positive number or a pair of them, 0 for exact "
                f"positions or None to detect it, but is {given!r}."
            )
        known = positions.xy[~np.isnan(positions.xy[:, 0])]
        if cell.any() and len(known) and 0 < np.max(np.ptp(known, axis=0) / cell) < _LEAST_CELLS:
            raise ValueError(
                f"position_resolution={given!r} is far wider than the whole track, which spans "
                f"{np.ptp(known, axis=0).max():.3g}. Give it in the coordinates' own units"
                + (": degrees, of which 0.00001 is about a metre." if positions.lonlat else ".")
            )
        return positions._replace(resolution=tuple(np.broadcast_to(cell, 2).tolist()))
    known, lengths = positions.xy[~np.isnan(positions.xy[:, 0])], lengths[~np.isnan(lengths)]
    if min(len(known), len(lengths) + 1) < _FEWEST_POSITIONS:
        return positions
    width, height = map(_spacing, known.T)
    found = positions._replace(resolution=(width, height))
    if not found.shows_rounding(lengths):
        return positions
    shown = f"{width:.6g}" if width == height else f"{width:.6g} by {height:.6g}"
    report.note(
        f"The positions are rounded to cells of {shown}{' degrees' * positions.lonlat}, and many "
        "steps are only a few cells long. Each position stands for its whole cell. Set "
        "position_resolution to change this, or to 0 to switch it off."
    )
    return found


def _spacing(values: np.ndarray) -> float:
    """Of the lattice on which all values lie, or 0. Short steps visit neighbouring points."""
    gaps = np.diff(np.unique(values))
    gaps = gaps[gaps > 1e-13 * np.abs(values).max()]
    if len(gaps) < 3:
        return 0.0
    single = float(np.mean(gaps[gaps < 1.5 * gaps.min()]))
    cells = gaps[gaps < 20 * single] / single
    is_regular = np.mean(cells < 1.5) > 0.1 and np.abs(cells - np.rint(cells)).max() < 0.1
    return float(f"{single:.5g}") if is_regular and len(cells) > len(gaps) / 2 else 0.0
