"""One model of one series: checked once, stored as it is, and all that a chain is built from."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pymc_cylihmm.data import CylindricalData
from pymc_cylihmm.data.known_states import Known
from pymc_cylihmm.data.steps import count_steps
from pymc_cylihmm.dynamics.interface import Dynamics
from pymc_cylihmm.emissions.emission import Emission
from pymc_cylihmm.formulas.design import Design, Formulas
from pymc_cylihmm.numerics.prior_distributions import hyperparameter_names

TRANSITIONS = "transitions"


@dataclass(frozen=True, eq=False)
class Description:
    data: CylindricalData
    emission: Emission
    dynamics: Dynamics
    n_slots: int
    design: Design | None
    known: Known | None

    @property
    def hyperparameter_names(self) -> list[str]:
        return hyperparameter_names(*self.emission.all_parameters, *self.dynamics.all_parameters)

    @property
    def designs(self) -> dict[str, Design]:
        """By what they are for."""
        found = {of: each.design for of, (_, each) in self.emission.regressions.items()}
        return found | ({} if self.design is None else {TRANSITIONS: self.design})

    def terms_by_step(self) -> np.ndarray:
        """Whitened, as (steps, terms)."""
        if self.design is None:
            return np.empty((count_steps(self.data), 0))
        return self.design.on_steps(self.data)

    def settings(self) -> dict[str, Any]:
        """All but the data, for JSON. `Stored` reads it back."""
        dynamics = {"name": self.dynamics.name, "sticky": self.dynamics.sticky}
        settings: dict[str, Any] = {
            "model": {"emission": self.emission.choices, "dynamics": dynamics}
        }
        if self.design is not None:
            settings |= {"formula": _as_json(self.design.given), "terms": self.design.terms}
            settings |= {"old_terms": self.design.is_old}
            settings |= {"max_stay": self.design.max_stay} if self.design.max_stay > 1 else {}
        if self.dynamics.initial:
            settings["initial"] = self.dynamics.initial
        if any(self.emission.constraints):
            settings["constraints"] = self.emission.constraints
        if (layout := self.dynamics.layout) and not layout.is_allowed.all():
            settings["allowed_moves"] = layout.is_allowed.tolist()
        if regressions := self.emission.regressions:
            settings["emission_formulas"] = {
                of: {"formula": _as_json(x.design.given), "terms": x.design.terms}
                | _pulls_of(x.design)
                for of, (_, x) in regressions.items()
            }
        return settings | ({} if self.known is None else {"labels": self.known.labels})


def _pulls_of(design: Design) -> dict[str, bool]:
    """Results of format 3 took no column with a bracket in its name for a pull."""
    names = np.array(design.terms)[design.predictor.dense[design.is_pull]]
    return {"bracketed_pulls": True} if any("[" in name for name in names) else {}


def _as_json(given: Formulas) -> Any:
    return given if isinstance(given, str) else list(given.items())


def formulas_from_json(saved: Any) -> Formulas:
    if isinstance(saved, str):
        return saved
    return {tuple(key) if isinstance(key, list) else key: text for key, text in saved}
