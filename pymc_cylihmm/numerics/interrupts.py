"""Ctrl-C and SIGTERM while sampling."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def deferring_ctrl_c() -> Iterator[None]:
    """Raise KeyboardInterrupt after the block, not in it.

    Numba runs Python code to pass a generator in, and does not survive an interruption there.
    """
    is_main = threading.current_thread() is threading.main_thread()
    if not is_main or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return
    received: list[int] = []
    signal.signal(signal.SIGINT, lambda number, _: received.append(number))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
    if received:
        raise KeyboardInterrupt


class Terminated(KeyboardInterrupt):
    """SIGTERM, as a cluster's scheduler sends it."""


class _Sigterm:
    is_received = False
    is_polled = False


def stop_if_terminated() -> None:
    if _Sigterm.is_received:
        raise Terminated


@contextmanager
def ending_on_sigterm(is_wanted: bool = True, *, is_polled: bool = False) -> Iterator[None]:
    """In the block, SIGTERM raises `Terminated`. After it, the process ends as it would have.

    Python drops an exception that is raised inside a finaliser. So a block that must save its work
    `is_polled`: it calls `stop_if_terminated` itself, at points of its own choosing.
    """
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    is_outermost = is_wanted and signal.getsignal(signal.SIGTERM) == signal.SIG_DFL

    def note(*_: object) -> None:
        is_first, _Sigterm.is_received = not _Sigterm.is_received, True
        if is_first and not _Sigterm.is_polled:
            raise Terminated

    if is_outermost:
        signal.signal(signal.SIGTERM, note)
    before, _Sigterm.is_polled = _Sigterm.is_polled, is_polled
    try:
        yield
    finally:
        _Sigterm.is_polled = before
        if is_outermost:
            signal.signal(signal.SIGTERM, signal.SIG_DFL)
            if _Sigterm.is_received:
                signal.raise_signal(signal.SIGTERM)
