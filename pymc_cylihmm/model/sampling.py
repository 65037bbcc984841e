"""A run of fixed length, for a model that holds one block and nothing else."""

from typing import Any

import pymc as pm

from pymc_cylihmm.data import CylindricalData
from pymc_cylihmm.model.beam_step import BeamStep
from pymc_cylihmm.model.block import CylindricalIHMM
from pymc_cylihmm.stored.result import Result

NO_DRAWS = "Stopped while tuning, before the first draw."


def sample_alone(
    data: CylindricalData, of_block: dict[str, Any], of_step: dict[str, Any], **run: Any
) -> Result:
    """`run` goes to `pm.sample`. After Ctrl-C, the result has the draws so far."""
    watch = _InterruptWatch(run["tune"] + run["draws"]) if run["cores"] == 1 else None
    with pm.Model(model=None):
        CylindricalIHMM("", observed=data, **of_block)
        step = BeamStep(**of_step)
        try:
            return pm.sample(step=step, compute_convergence_checks=False, callback=watch, **run)
        except ValueError as error:
            if "Not enough samples" in str(error):
                raise KeyboardInterrupt(NO_DRAWS) from None
            raise


class _InterruptWatch:
    """In one process, PyMC answers Ctrl-C by starting the next chain. This stops those too."""

    def __init__(self, length: int) -> None:
        self._length, self._expected = length, 0

    def __call__(self, trace: Any, draw: Any) -> None:
        if draw.chain * self._length + draw.draw_idx != self._expected:
            raise KeyboardInterrupt
        self._expected += 1
