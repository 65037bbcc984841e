"""How the sampler's functions are compiled and cached."""

import functools
import gc
import hashlib
import inspect
import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from types import FunctionType
from typing import Any, TypeVar

import numba
from numba.core import event
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import overload_attribute, overload_method, register_jitable

from pymc_cylihmm.numerics.interrupts import deferring_ctrl_c
from pymc_cylihmm.numerics.linking import linking_options

Function = TypeVar("Function", bound=Callable[..., Any])

_log = logging.getLogger("pymc_cylihmm")
_ENTRY_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
OPTIONS = _ENTRY_OPTIONS | linking_options()
# Every folder whose code an entry point may call.
COMPILED_FOLDERS = ("numerics", "families", "dynamics", "sampler")


def compiled(function: Function) -> Function:
    """Make a function callable from compiled code, where it can allocate nothing."""
    return register_jitable(forceinline=False, **OPTIONS)(function)


def inlined(function: Function) -> Function:
    """Like ``compiled``, and copied into each caller, where constant arguments fold away."""
    return register_jitable(forceinline=True, **OPTIONS)(function)


def spliced(function: Function) -> Function:
    """Like ``compiled``, for a function with one caller and many callees.

    Numba optimises all callees again at every level of calls. Splicing removes a level.
    """
    return numba.njit(inline="always", **_ENTRY_OPTIONS)(function)


def method(function: Function, *, forceinline: bool = False) -> Function:
    """Make a method of a NamedTuple, and its overrides in subclasses, callable from compiled code.

    The class is part of the tuple's type, so only the overrides in use are compiled. No two
    unrelated classes may mark the same name.
    """

    @functools.wraps(function)
    def choose(self: Any, *_: Any, **__: Any) -> Any:
        return getattr(self.instance_class, function.__name__, None)

    options = OPTIONS | {"forceinline": forceinline}
    register = overload_method(
        numba.types.BaseNamedTuple, function.__name__, strict=False, jit_options=options
    )
    register(choose)
    return function


@infer_getattr
class _FieldsFirst(AttributeTemplate):
    """Without this, a marked method would hide the field of that name in every other tuple."""

    key = numba.types.NamedTuple

    def generic_resolve(self, kind: Any, name: str) -> Any:
        return kind[kind.fields.index(name)] if name in kind.fields else None


def inlined_method(function: Function) -> Function:
    return method(function, forceinline=True)


def expose_constant(name: str) -> None:
    """Let compiled code read a class attribute of a NamedTuple."""

    @overload_attribute(numba.types.BaseNamedTuple, name, jit_options=OPTIONS)
    def read(self):  # type: ignore[no-untyped-def]  # noqa: ANN001, ANN202
        value = getattr(self.instance_class, name, None)
        return None if value is None else lambda self: value


class EntryPoint:
    """A function that Python calls, compiled on first use and cached on disk."""

    def __init__(self, function: Any, classes: tuple[type, ...] = ()) -> None:
        self._function, self._classes = function, classes
        self._compiled: Any = None
        self._variants: dict[tuple[type, ...], EntryPoint] = {}

    def variant(self, classes: tuple[type, ...]) -> "EntryPoint":
        """The same function, with a cache of its own for arguments of these classes.

        They must fix all the arguments' types, which are then looked at in the first call alone.
        """
        if classes not in self._variants:
            self._variants[classes] = EntryPoint(self._function, classes)
        return self._variants[classes]

    @property
    def is_ready(self) -> bool:
        return self._compiled is not None and not numba.config.DISABLE_JIT

    def __call__(self, *arguments: Any) -> Any:
        if numba.config.DISABLE_JIT:
            raise RuntimeError(
                "The sampler runs only compiled, but NUMBA_DISABLE_JIT is set. Unset it."
            )
        if not self.is_ready:
            # Apart from the call, so that Ctrl-C can stop a compilation.
            with _without_collection():
                for_these_types = self._dispatcher.compile(tuple(map(numba.typeof, arguments)))
            self._compiled = for_these_types if self._classes else self._dispatcher
        with deferring_ctrl_c():
            return self._compiled(*arguments)

    @functools.cached_property
    def _dispatcher(self) -> Any:
        function = FunctionType(self._function.__code__, self._function.__globals__)
        # Numba only notices changes to the function's own file, not to the files of its callees.
        function.__qualname__ += f"_{source_digest(self._classes)}"
        try:
            return numba.njit(cache=True, nogil=True, **_ENTRY_OPTIONS)(function)
        except RuntimeError:
            _Announcer.can_cache = False
            return numba.njit(nogil=True, **_ENTRY_OPTIONS)(function)


@contextmanager
def _without_collection() -> Iterator[None]:
    """The compiler keeps nearly all that it makes, and searching it takes a tenth of the time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def source_digest(classes: tuple[type, ...]) -> str:
    package = Path(__file__).parents[1]
    paths = [path for folder in COMPILED_FOLDERS for path in sorted(package.glob(f"{folder}/*.py"))]
    paths += [Path(inspect.getfile(each)) for each in classes]
    names = " ".join(f"{each.__module__}.{each.__qualname__}" for each in classes)
    return hashlib.sha256(names.encode() + b"".join(map(Path.read_bytes, paths))).hexdigest()[:10]


class _Announcer(event.Listener):
    announced, can_cache = False, True

    def on_start(self, _: event.Event) -> None:
        if not self.announced:
            when = "and only the first time"
            if not self.can_cache:
                when = "in every run: no cache folder can be written. Set NUMBA_CACHE_DIR to one"
            _log.info("Compiling the sampler. This takes about half a minute, %s.", when)
        self.announced = True

    def on_end(self, _: event.Event) -> None:
        pass


@contextmanager
def announcing_compilation() -> Iterator[None]:
    """Log one line if anything in the block has to be compiled rather than loaded."""
    with event.install_listener("numba:compile", _Announcer()):
        yield
