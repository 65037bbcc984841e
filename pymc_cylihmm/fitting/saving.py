"""Keep a run's draws in a file while it goes on, and when the process is told to end."""

import os
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from pymc_cylihmm.data.report import warn_caller
from pymc_cylihmm.stored.files import check_writable, save_result
from pymc_cylihmm.stored.result import Result

# So that with the batch that is under way, a minute seldom passes.
_SECONDS = 45.0


class Terminated(KeyboardInterrupt):
    """SIGTERM, as a cluster's scheduler sends it."""


class Checkpoint:
    """Without a path it does nothing."""

    def __init__(self, path: str | os.PathLike[str] | None) -> None:
        self.path = None if path is None else Path(path).expanduser()
        self._last = time.monotonic()
        if self.path is not None:
            check_writable(self.path)

    def offer(self, result: Callable[[], Result], *, now: bool = False) -> None:
        """A file that cannot be written must not cost the run."""
        if self.path is not None and (now or time.monotonic() - self._last > _SECONDS):
            try:
                save_result(result(), self.path)
            except OSError as error:
                warn_caller(f"The checkpoint was not saved, and any earlier one is kept. {error}")
            self._last = time.monotonic()


@contextmanager
def ending_on_sigterm(is_wanted: bool = True) -> Iterator[None]:
    """In the block, SIGTERM raises `Terminated`. After it, the process ends as it would have."""
    is_main = threading.current_thread() is threading.main_thread()
    if not (is_wanted and is_main and signal.getsignal(signal.SIGTERM) == signal.SIG_DFL):
        yield
        return
    received = []

    def interrupt(*_: object) -> None:
        received.append(True)
        if len(received) == 1:
            raise Terminated

    signal.signal(signal.SIGTERM, interrupt)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        if received:
            signal.raise_signal(signal.SIGTERM)
