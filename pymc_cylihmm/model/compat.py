"""Every difference between PyMC 5 and 6 that the package meets."""

import warnings
from collections.abc import Callable
from typing import Any

import pymc as pm

IS_PYMC_6 = int(pm.__version__.split(".")[0]) >= 6


def draw_with_next_rng(distribution: Any, *parameters: Any, size: Any, rng: Any) -> tuple[Any, Any]:
    """The generator after a PyTensor random draw, and the draw."""
    if IS_PYMC_6:
        return distribution(*parameters, size=size, rng=rng, return_next_rng=True)
    return distribution(*parameters, size=size, rng=rng).owner.outputs


def runs_in_python(op_class: type) -> type:
    """Tell the Numba backend, the default of 6, that calling back into Python is intended."""
    if IS_PYMC_6:
        try:
            from pytensor.link.numba.dispatch import basic
        except OSError:
            # The backend has no folder to write to, and says so itself if it is used.
            return op_class

        @basic.numba_funcify.register(op_class)
        def call_back(op: Any, node: Any, **_: Any) -> Callable[..., Any]:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Numba will use object mode")
                return basic.generate_fallback_impl(op, node)

    return op_class


def begin_chain(step: Any, rng: Any, tune: int, draws: int) -> None:
    if hasattr(step, "setup_chain"):  # from 6.3
        step.setup_chain(rng, tune, draws)
    else:
        step.set_rng(rng)
