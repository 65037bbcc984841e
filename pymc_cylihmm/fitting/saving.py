"""Keep a run's draws in a file while it goes on."""

import os
import time
from collections.abc import Callable
from pathlib import Path

from pymc_cylihmm.data.report import warn_caller
from pymc_cylihmm.stored.files import as_netcdf, check_writable, save_result
from pymc_cylihmm.stored.result import Result

# So that with the batch that is under way, a minute seldom passes.
_SECONDS = 45.0


class Checkpoint:
    """Without a path it does nothing."""

    def __init__(self, path: str | os.PathLike[str] | None) -> None:
        self.path = None if path is None else Path(path).expanduser()
        self._last, self._is_untried = time.monotonic(), True
        if self.path is not None:
            check_writable(self.path)

    def offer(self, result: Callable[[], Result], *, now: bool = False) -> None:
        """No failure to save may cost the run. The first offer is tried in memory, to warn."""
        is_due = now or time.monotonic() - self._last > _SECONDS
        if self.path is None or not (is_due or self._is_untried):
            return
        self._is_untried = False
        try:
            if is_due:
                save_result(result(), self.path)
            else:
                as_netcdf(result())
        except Exception as error:
            warn_caller(f"The checkpoint was not saved, and any earlier one is kept. {error}")
        if is_due:
            self._last = time.monotonic()
