"""One model of one series: checked once, stored as it is, and all that a chain is built from."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pymc_cylihmm.data import CylindricalData
from pymc_cylihmm.data.design import Design
from pymc_cylihmm.data.labels import Known
from pymc_cylihmm.data.steps import count_steps
from pymc_cylihmm.dynamics.interface import Dynamics
from pymc_cylihmm.families.emission import Emission
from pymc_cylihmm.families.laws import hyperparameter_names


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
            settings |= {"formula": self.design.formula.text, "terms": self.design.terms}
            settings |= {"old_terms": self.design.is_old}
        return settings | ({} if self.known is None else {"labels": self.known.labels})
