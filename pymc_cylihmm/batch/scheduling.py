"""Run named tasks in parallel, and yield each outcome, a value or an exception, as it comes."""

import multiprocessing
import signal
from collections import Counter, deque
from collections.abc import Callable, Generator, Hashable
from concurrent.futures import (
    FIRST_COMPLETED,
    BrokenExecutor,
    CancelledError,
    Executor,
    Future,
    ProcessPoolExecutor,
    wait,
)
from concurrent.futures.process import BrokenProcessPool
from queue import SimpleQueue
from typing import Any

Tasks = dict[Hashable, Callable[[], Any]]
Outcomes = Generator[tuple[Hashable, Any], None, None]

_MOST_DEATHS = 2


def run_on(executor: Executor, tasks: Tasks) -> Outcomes:
    """On the caller's executor, which is left to replace its own workers, as Dask does."""
    running: dict[Future[Any], Hashable] = {}
    # `wait` never wakes for a future that a shutdown cancels, but its callbacks run.
    finished: SimpleQueue[Future[Any]] = SimpleQueue()
    try:
        for name, task in tasks.items():
            try:
                future = executor.submit(task)
            except RuntimeError as error:  # broken, or shut down
                yield name, error
            else:
                running[future] = name
                future.add_done_callback(finished.put)
        while running:
            future = finished.get()
            yield running.pop(future), _outcome(future)
    finally:
        for future in running:
            future.cancel()


def run_locally(tasks: Tasks, workers: int) -> Outcomes:
    """Each worker is a pool of its own, so that a death takes down one task, which is retried."""
    waiting = deque(tasks)
    deaths: Counter[Hashable] = Counter()
    idle = [_new_worker() for _ in range(min(workers, len(tasks)))]
    running: dict[Future[Any], tuple[Hashable, ProcessPoolExecutor]] = {}

    def hand_out() -> None:
        while idle and waiting:
            worker = idle.pop()
            try:
                future = worker.submit(tasks[waiting[0]])
            except BrokenExecutor:
                idle.append(_new_worker())
            else:
                running[future] = waiting.popleft(), worker
                # While this end is open too, a result that a death cuts off is awaited for ever.
                worker._result_queue._writer.close()  # type: ignore[attr-defined]

    try:
        hand_out()
        while running:
            future = wait(running, return_when=FIRST_COMPLETED).done.pop()
            (name, worker), outcome = running.pop(future), _outcome(future)
            idle.append(worker)
            has_died = isinstance(outcome, BrokenExecutor)
            deaths[name] += has_died
            is_retried = has_died and deaths[name] < _MOST_DEATHS
            if is_retried:
                waiting.appendleft(name)
            elif has_died:
                _check_that_workers_start()
                outcome = BrokenProcessPool(
                    f"Its worker process was terminated abruptly, {_MOST_DEATHS} times. The usual "
                    "cause is too little memory: lower workers, draws or max_states."
                )
            # First, so that no worker waits while the caller saves the result.
            hand_out()
            if not is_retried:
                yield name, outcome
    finally:
        for _, worker in running.values():
            # Before Python 3.14 there is no public way to stop a task that has begun.
            for process in list(worker._processes.values()):
                process.terminate()
            idle.append(worker)
        for worker in idle:
            worker.shutdown(wait=False, cancel_futures=True)


def _new_worker() -> ProcessPoolExecutor:
    # Not fork: the caller has threads by now. Ctrl-C is the caller's to answer.
    return ProcessPoolExecutor(
        1, multiprocessing.get_context("spawn"), signal.signal, (signal.SIGINT, signal.SIG_IGN)
    )


def _check_that_workers_start() -> None:
    with _new_worker() as worker:
        if isinstance(_outcome(worker.submit(int)), BrokenExecutor):
            raise RuntimeError(
                "The worker processes cannot start, since each first runs the calling script. "
                'Keep the script in a file, and call fit_many under `if __name__ == "__main__":`.'
            )


def _outcome(future: Future[Any]) -> Any:
    try:
        return future.result()
    except CancelledError:
        return CancelledError("Its executor cancelled it. Run it again on one that stays open.")
    except Exception as error:
        return error
