"""How the sampler's functions are compiled and cached."""

import functools
import gc
import hashlib
import inspect
import logging
import re
import typing
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from types import FunctionType
from typing import Any, Generic, ParamSpec, TypeVar

import numba
from numba.core import event
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target
from numba.extending import register_jitable

from pymc_cylihmm.numerics.interrupts import deferring_ctrl_c
from pymc_cylihmm.numerics.jit.linking import linking_options
from pymc_cylihmm.numerics.jit.structs import type_of

Function = TypeVar("Function", bound=Callable[..., Any])
Arguments = ParamSpec("Arguments")
Value = TypeVar("Value")

_log = logging.getLogger("pymc_cylihmm")
_ENTRY_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
_OPTIONS = _ENTRY_OPTIONS | linking_options()
_ROOT = Path(__file__).parents[3]
_IMPORT = re.compile(r"^from (pymc_cylihmm[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


def compiled(function: Function) -> Function:
    """Make a function callable from compiled code, where it can allocate nothing."""
    return register_jitable(forceinline=False, **_OPTIONS)(function)


def inlined(function: Function) -> Function:
    """Like ``compiled``, and copied into each caller, where constant arguments fold away."""
    return register_jitable(forceinline=True, **_OPTIONS)(function)


class EntryPoint(Generic[Arguments, Value]):
    """A function that is compiled by itself, for its annotations, on first use, and cached on disk.

    Python calls it as it is. Compiled code calls it through a field of a `Struct`.
    """

    def __init__(self, function: Callable[Arguments, Value]) -> None:
        self.function = function
        self._dispatchers: dict[bool, Any] = {}

    @functools.cached_property
    def _signature(self) -> Any:
        hints = typing.get_type_hints(self.function, include_extras=True)
        return type_of(hints.pop("return"))(*map(type_of, hints.values()))

    def __call__(self, *arguments: Arguments.args, **keywords: Arguments.kwargs) -> Value:
        # Apart from the call, so that Ctrl-C can stop a compilation.
        dispatcher = self.compile()
        with deferring_ctrl_c():
            return dispatcher(*arguments, **keywords)

    def address_as(self, signature: Any) -> int:
        if signature != self._signature:
            raise TypeError(f"{self.function} has the signature {self._signature}: not {signature}")
        result = self.compile(for_python=False).overloads[signature.args]
        return result.library.get_pointer_to_function(result.fndesc.llvm_func_name)

    def compile(self, *, for_python: bool = True) -> Any:
        if numba.config.DISABLE_JIT:
            raise RuntimeError(
                "The sampler runs only compiled, but NUMBA_DISABLE_JIT is set. Unset it."
            )
        if for_python not in self._dispatchers:
            with global_compiler_lock, _without_collection():
                self._dispatchers.setdefault(for_python, self._build(for_python))
        return self._dispatchers[for_python]

    def _build(self, for_python: bool) -> Any:
        source: Any = self.function
        function = FunctionType(source.__code__, source.__globals__)
        # Numba notices changes to the function's own file only, not to the files of its callees.
        digest = source_digest(Path(inspect.getfile(source)))
        function.__qualname__ = f"{source.__qualname__}_{for_python:d}{digest}"
        options = _ENTRY_OPTIONS | {"nogil": True, "no_cpython_wrapper": not for_python}
        for attempt in ("load", "replace", "do without"):
            try:
                dispatcher = numba.njit(cache=attempt != "do without", **options)(function)
                if attempt == "replace":
                    dispatcher.recompile()  # which empties its cache
                dispatcher.compile(self._signature)
                break
            except numba.NumbaError:
                raise
            except Exception:  # a cache that is damaged, full or read-only fails in many ways
                if attempt == "do without":
                    raise
                _Announcer.can_cache = attempt == "load"
        dispatcher.disable_compile()
        return dispatcher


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


def sources_of(path: Path) -> set[Path]:
    """A file, and all of the package that it imports, however indirectly."""
    found, waiting = set(), [path]
    while waiting:
        if (path := waiting.pop()) not in found:
            found.add(path)
            waiting += _imports(path)
    return found


@functools.cache
def _imports(path: Path) -> list[Path]:
    files = []
    for module, names in _IMPORT.findall(_source(path)):
        place = _ROOT.joinpath(*module.split("."))
        modules = [place / f"{name}.py" for name in re.findall(r"\w+", names)]
        own = place / "__init__.py" if place.is_dir() else place.with_suffix(".py")
        files += list(filter(Path.is_file, modules)) or [own]
    return files


@functools.cache
def _source(path: Path) -> str:
    return path.read_text(encoding="utf-8")


def source_digest(path: Path) -> str:
    """With the processor, since machines may share a cache."""
    texts = [*sorted(map(_source, sources_of(path))), *processor()]
    return hashlib.sha256("".join(texts).encode()).hexdigest()[:10]


@functools.cache
def processor() -> tuple[str, str]:
    """Its name and its features, as Numba takes them from the machine and from its settings."""
    return cpu_target.target_context.codegen().magic_tuple()[1:]


class _Announcer(event.Listener):
    announced, can_cache = False, True

    def on_start(self, _: event.Event) -> None:
        if not self.announced:
            when = "Later runs reuse them"
            if not self.can_cache:
                when = (
                    "They cannot be kept for later runs: set NUMBA_CACHE_DIR to a writable folder"
                )
            _log.info("Compiling parts of the sampler, for up to half a minute. %s.", when)
        self.announced = True

    def on_end(self, _: event.Event) -> None:
        pass


@contextmanager
def announcing_compilation() -> Iterator[None]:
    """Log one line if anything in the block has to be compiled rather than loaded."""
    with event.install_listener("numba:compile", _Announcer()):
        yield
