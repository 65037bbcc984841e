"""The initial values that a user gave for a block's variables."""

import numpy as np
import pymc as pm
from pymc.distributions.distribution import support_point

from pymc_cylihmm.model.blueprint import Blueprint
from pymc_cylihmm.model.graphs import Point
from pymc_cylihmm.numerics.prior_distributions import is_in_range
from pymc_cylihmm.stored import layout


class InitialValues:
    """PyMC does not say which values were given, so they are told from the default ones."""

    def __init__(self, model: pm.Model, blueprint: Blueprint) -> None:
        self._blueprint = blueprint
        # They are constants, so nothing needs compiling.
        self.defaults = {x: np.array(support_point(model[x]).data) for x in blueprint.free_names}

    def given(self, point: Point) -> Point:
        """Those in the first point of a chain, once checked."""
        block = self._blueprint
        defaults = self.defaults.items()
        given = {x: point[x] for x, value in defaults if not np.allclose(point[x], value, 1e-5, 0)}
        path = point[block.path_name]
        if path.min() < 0 or path.max() >= block.n_slots:
            raise ValueError(
                f"The initial values of {block.path_name!r} must lie between 0 and "
                f"{block.n_slots - 1}, but they run from {path.min()} to {path.max()}."
            )
        if block.known is not None and set(given) - set(block.scalar_names):
            raise ValueError(
                "known_states chooses the slots of its labels, so it cannot be combined with "
                "initial values by slot or of the states. Leave those out."
            )
        by_slot = [x for x in given if x not in (*block.scalar_names, *block.track_names)]
        if by_slot and not {block.path_name, block.prefix + "beta"} & set(given):
            raise ValueError(
                f"The initial values of {by_slot} are by slot, and mean nothing until rows are in "
                f"those slots. Give {block.path_name!r} as well, or choose the number of starting "
                'states with pm.sample(beam={"initial_states": 3}).'
            )
        for name, value in given.items():
            if not _is_possible(name, value, path, block):
                raise ValueError(
                    f"The initial value of {name!r} is impossible. It must lie in the variable's "
                    f"range; weights must add up to 1, over just the slots of {block.path_name!r} "
                    "and the last entry."
                )
        return given


def _is_possible(name: str, value: np.ndarray, path: np.ndarray, block: Blueprint) -> bool:
    role = name.removeprefix(block.prefix)
    visited = block.dynamics.even_weights(np.isin(range(block.n_slots), path))[:-1] > 0
    if role == layout.SLOPES and (own := block.dynamics.layout):
        has_spreads = np.all(value[own.first > 0] > 0)
        return bool(has_spreads and np.array_equal(own.held(value), value))
    if role in ("beta", "transition"):
        rows = value[visited] if role == "transition" else value[None]
        is_used = role == "transition" or np.array_equal(value[:-1] > 0, visited)
        is_closed = not rows[:, :-1][:, ~visited].any() and np.allclose(rows.sum(axis=1), 1)
        has_rest = block.dynamics.is_finite and rows[:, -1].any()
        return bool(is_used and is_closed and not has_rest and (rows >= 0).all())
    return is_in_range(value, block.support(role))
