"""Beneath an estimated track: the fixes, and how sure each position is."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from scipy.stats import chi2

from pymc_cylihmm.plots.elements.window import Window
from pymc_cylihmm.results.tables.estimated_track import moments, plane_of

_CHANCE, _CORNERS = 0.9, 20
_MARGIN = 0.15


def draw_fixes_and_uncertainty(ax: Axes, window: Window, track: np.ndarray) -> str:
    """`track` has the window's positions as they are drawn. Returns a title that explains them."""
    stored, fixes = window.aligned.stored, window.data._contents.fixes
    assert fixes is not None
    plane, entries = plane_of(stored), np.arange(len(stored.data))[window.entries]
    sizes, axes = np.linalg.eigh(moments(stored, entries, 0.0 * entries)[1])
    circle = np.exp(2j * np.pi * np.arange(_CORNERS) / _CORNERS)[:, None].view(float)
    outlines = np.einsum(
        "tij,tj,cj->tci", axes, np.sqrt(chi2.ppf(_CHANCE, 2) * sizes.clip(0)), circle
    )
    points = fixes.xy.copy()
    if plane.positions.lonlat:
        outlines /= plane.positions._replace(resolution=(1.0, 1.0)).cells()[entries, None]
        middle = np.median(track[:, 0])
        points[:, 0] = (points[:, 0] - middle + 180) % 360 - 180 + middle
    is_many = len(track) > 2000
    ax.add_collection(
        PolyCollection(
            list(track[:, None] + outlines),
            facecolors="0.88",
            linewidths=0,
            zorder=0,
            rasterized=is_many,
        )
    )
    low, high = track.min(axis=0), track.max(axis=0)
    margin = _MARGIN * np.max(high - low) + np.median(abs(outlines).max(axis=(1, 2)))
    is_near = np.all((points > low - margin) & (points < high + margin), axis=1)
    ax.plot(
        *points[is_near].T,
        "+",
        color="0.55",
        markersize=3,
        markeredgewidth=0.5,
        zorder=0.5,
        rasterized=is_many,
    )
    hidden = f"\nFar fixes that are not shown: {np.sum(~is_near):,}" * (not is_near.all())
    return f"Crosses are fixes, and shading is where the track is with a chance of 90%{hidden}"
