"""NUTS for models with per-state variables, whose scales follow the states from slot to slot.

A slot's entry is as wide as its prior while the slot is empty, and far narrower while it holds a
state. So while tuning, each row learns how much precision it lends to the slot that holds it, from
the mean squared gradient. The mass of a slot is then the sum over its present rows. That depends
on the path alone, which NUTS holds fixed, so the posterior stays invariant.
"""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np
import pymc as pm
from pymc.step_methods import STEP_METHODS
from pymc.step_methods.compound import Competence
from pymc.step_methods.hmc.quadpotential import QuadPotentialDiagAdapt

from pymc_cylihmm.model.blueprint import blueprints_in, model_of
from pymc_cylihmm.model.graphs import Point, dependents
from pymc_cylihmm.model.steps.per_state import slot_axes
from pymc_cylihmm.model.variables.symbolic import Tensor
from pymc_cylihmm.stored.layout import ANY_AXIS

# Gradients far from the posterior are huge. They count as this many times the mean at most.
_LARGEST_SURPRISE = 25.0
# Draw n weighs as n to the power of one less than this, so that the start is forgotten.
_FORGETTING = 5


class _SlotPrecision:
    """The conditional precision of one variable's entries, as a function of the path."""

    def __init__(self, path_name: str, entries: np.ndarray, n_steps: int) -> None:
        self.path_name, self.entries = path_name, entries  # positions in NUTS's vector, by slot
        self._n_steps = n_steps
        self.reset()

    def reset(self) -> None:
        width = self.entries.shape[1]
        self._of_prior, self._of_row = np.ones(width), np.zeros((self._n_steps, width))
        self._n_seen = 0

    def at(self, path: np.ndarray) -> np.ndarray:
        lent = [np.bincount(path, column, len(self.entries)) for column in self._of_row.T]
        return self._of_prior + np.transpose(lent)

    def learn(self, path: np.ndarray, gradient: np.ndarray) -> None:
        squares = np.minimum(gradient[self.entries] ** 2, _LARGEST_SURPRISE * self.at(path))
        sizes = np.bincount(path, minlength=len(squares))
        self._n_seen += 1
        share = _FORGETTING / (self._n_seen + 2 * _FORGETTING)
        self._of_row += share * (squares[path] / sizes[path, None] - self._of_row)
        if not sizes.all():
            self._of_prior += share * (squares[sizes == 0].mean(axis=0) - self._of_prior)


class SlotNUTS(pm.NUTS):
    """Takes NUTS's place, and its options, wherever a block has children."""

    def __init__(self, vars: Sequence[Tensor] | None = None, **options: Any) -> None:
        super().__init__(vars, **options)
        model = pm.modelcontext(options.get("model"))
        point = functools.cache(lambda: options.get("initial_point") or model.initial_point())
        self._precisions: list[_SlotPrecision] = []
        self._gradient = np.empty(0)
        # The user's own scaling stands.
        if isinstance(self.potential, QuadPotentialDiagAdapt) and "potential" not in options:
            for block in blueprints_in(model):
                axes, start = slot_axes(model, block, point), 0
                for value in self.vars:
                    shape = point()[value.name].shape
                    entries = start + np.arange(np.prod(shape, dtype=int)).reshape(shape)
                    start += entries.size
                    if (axis := axes.get(model.values_to_rvs[value].name, ANY_AXIS)) != ANY_AXIS:
                        by_slot = np.moveaxis(entries, axis, 0).reshape(block.n_slots, -1)
                        n_steps = len(point()[block.path_name])
                        self._precisions.append(_SlotPrecision(block.path_name, by_slot, n_steps))

    def step(self, point: Point) -> tuple[Point, list[dict[str, Any]]]:
        potential = self.potential
        for each in self._precisions:
            root = np.sqrt(each.at(point[each.path_name]))
            potential._inv_stds[each.entries], potential._stds[each.entries] = root, 1 / root
            potential._var[each.entries] = root**-2
        result = super().step(point)
        for each in self._precisions if self.tune else ():
            each.learn(point[each.path_name], self._gradient)
        return result

    def _hamiltonian_step(self, start: Any, p0: Any, step_size: float) -> Any:
        self._gradient = np.array(start.q_grad, float)
        return super()._hamiltonian_step(start, p0, step_size)

    def reset_tuning(self, start: Any = None) -> None:
        super().reset_tuning(start)
        for each in self._precisions:
            each.reset()

    @staticmethod
    def competence(var: Tensor, has_grad: bool) -> int:
        suits = pm.NUTS.competence(var, has_grad) != Competence.INCOMPATIBLE
        return (
            Competence.IDEAL if suits and _has_children(model_of(var)) else Competence.INCOMPATIBLE
        )


def _has_children(model: pm.Model | None) -> bool:
    return model is not None and any(
        child.name != block.observed_name
        for block in blueprints_in(model)
        for child in dependents(model, model[block.path_name])
    )


STEP_METHODS.append(SlotNUTS)
