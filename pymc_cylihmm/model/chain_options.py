"""From a block's arguments to how its states follow each other."""

from typing import Any, NamedTuple

import numpy as np

from pymc_cylihmm.data import CylindricalData
from pymc_cylihmm.data.arguments import check_count
from pymc_cylihmm.data.design import Design
from pymc_cylihmm.data.formula import Formula
from pymc_cylihmm.data.labels import Known, read_known
from pymc_cylihmm.data.steps import count_steps
from pymc_cylihmm.dynamics import choose_dynamics
from pymc_cylihmm.dynamics.interface import MOST_SLOPES, MOST_SLOTS, Dynamics
from pymc_cylihmm.dynamics.regression import MOST_TERMS

DEFAULT_SLOTS = 32


class ChainOptions(NamedTuple):
    sticky: bool
    max_states: int
    n_states: int | None
    transition_formula: str | None
    known_states: Any

    @property
    def n_slots(self) -> int:
        return int(self.n_states or self.max_states)

    def dynamics(self) -> Dynamics:
        """It checks all that does not depend on the data."""
        check_count(self.max_states, "max_states", most=MOST_SLOTS)
        is_finite, is_varying = self.n_states is not None, self.transition_formula is not None
        if is_finite:
            check_count(self.n_states, "n_states", least=1 + is_varying, most=MOST_SLOTS)
            if self.max_states not in (DEFAULT_SLOTS, self.n_states):
                raise ValueError(
                    "n_states fixes the number of states, and max_states bounds one that is "
                    "learnt. Give only one of them."
                )
        if self.transition_formula is not None:
            Formula(self.transition_formula)
        return choose_dynamics(self.sticky, is_finite=is_finite, is_varying=is_varying)

    def design(self, data: CylindricalData) -> tuple[list[str], np.ndarray]:
        """The terms, and their whitened values in each step."""
        if self.transition_formula is None:
            return [], np.empty((count_steps(data), 0))
        design = Design(self.transition_formula, data)
        most = min(MOST_TERMS, MOST_SLOPES // (self.n_states or 1))
        if len(design.terms) > most:
            raise ValueError(
                f"transition_formula makes {len(design.terms)} terms, and this model takes at most "
                f"{most}. Merge rare categories, or use daily() or yearly() for a cycle."
            )
        return design.terms, design.on_steps(data)

    def known(self, data: CylindricalData) -> Known | None:
        if self.known_states is None:
            return None
        known = read_known(self.known_states, data)
        if len(known.labels) > self.n_slots:
            raise ValueError(
                f"known_states has {len(known.labels)} different labels, which need a state each, "
                f"but {'n_states' if self.n_states else 'max_states'} is {self.n_slots}. Raise "
                "it, or merge labels. Mark an unknown row with None or NaN."
            )
        return known
