"""Compile a function only to be linked into its callers.

Numba optimises each function with all its callees, and turns that into machine code, at every
level of calls. Only an entry point is ever run, so for all others that work is thrown away.
"""

from typing import Any

import numba
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

# The hooks below are private to Numba. Other versions compile in the usual, slower way.
_CHECKED_VERSIONS = (0, 65), (0, 68)


class _NeverRun:
    """Stands for the code generator once a library is finished."""

    def __init__(self, codegen: Any) -> None:
        self._codegen = codegen

    def __getattr__(self, name: str) -> Any:
        return getattr(self._codegen, name)

    def set_env(self, name: str, environment: Any) -> None:
        pass


class _LinkedLibrary(JITCodeLibrary):
    @property
    def codegen(self) -> Any:
        return _NeverRun(self._codegen) if self._finalized else self._codegen

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalize_dynamic_globals()
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0


class _LinkingCompiler(Compiler):
    def compile_extra(self, function: Any) -> Any:
        self.state.library = _LinkedLibrary(self.state.targetctx.codegen(), function.__qualname__)
        return super().compile_extra(function)


def linking_options() -> dict[str, Any]:
    is_checked = _CHECKED_VERSIONS[0] <= numba.version_info.short <= _CHECKED_VERSIONS[1]
    return {"pipeline_class": _LinkingCompiler} if is_checked else {}
