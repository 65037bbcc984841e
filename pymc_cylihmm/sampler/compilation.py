"""How the sampler's functions are compiled and cached."""

import functools
import hashlib
import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.extending import register_jitable

from pymc_cylihmm.interrupts import deferring_ctrl_c

Function = TypeVar("Function", bound=Callable[..., Any])

_log = logging.getLogger("pymc_cylihmm")
_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
_SOURCES = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
_SOURCE_DIGEST = hashlib.sha256(_SOURCES).hexdigest()[:10]


def compiled(function: Function) -> Function:
    """Make a function callable from compiled code, where it can allocate nothing."""
    return register_jitable(forceinline=False, **_OPTIONS)(function)


def inlined(function: Function) -> Function:
    """Like ``compiled``, and copied into each caller, where constant arguments fold away."""
    return register_jitable(forceinline=True, **_OPTIONS)(function)


def spliced(function: Function) -> Function:
    """Like ``compiled``, for a function with one caller and many callees.

    Numba optimises all callees again at every level of calls. Splicing removes a level.
    """
    return numba.njit(inline="always", **_OPTIONS)(function)


def entry_point(function: Function) -> Function:
    """Compile a function that Python calls, and cache it on disk."""

    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        if numba.config.DISABLE_JIT:
            raise RuntimeError(
                "The sampler runs only compiled, but NUMBA_DISABLE_JIT is set. Unset it."
            )
        if not dispatcher.overloads:
            # Apart from the call, so that Ctrl-C can stop a compilation.
            dispatcher.compile(tuple(map(numba.typeof, arguments)))
        with deferring_ctrl_c():
            return dispatcher(*arguments)

    # Numba only notices changes to the function's own file, not to the files of its callees.
    function.__qualname__ += f"_{_SOURCE_DIGEST}"
    try:
        dispatcher = numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:
        dispatcher, _Announcer.can_cache = numba.njit(**_OPTIONS)(function), False
    return cast(Function, call)


class _Announcer(event.Listener):
    announced, can_cache = False, True

    def on_start(self, _: event.Event) -> None:
        if not self.announced:
            when = "and only the first time"
            if not self.can_cache:
                when = "in every run: no cache folder can be written. Set NUMBA_CACHE_DIR to one"
            _log.info("Compiling the sampler. This takes about a minute, %s.", when)
        self.announced = True

    def on_end(self, _: event.Event) -> None:
        pass


@contextmanager
def announcing_compilation() -> Iterator[None]:
    """Log one line if anything in the block has to be compiled rather than loaded."""
    with event.install_listener("numba:compile", _Announcer()):
        yield
