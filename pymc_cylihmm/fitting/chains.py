"""The chains of a stored result, carried on from their last draws.

They run in threads, since the compiled sweep releases the interpreter. So a stage costs nothing to
begin, and each chain keeps its own generator, whichever thread it is on.
"""

import threading
from collections.abc import Generator
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from pymc_cylihmm.data.labels import UNKNOWN
from pymc_cylihmm.data.steps import on_steps, sequence_ends, step_of_row
from pymc_cylihmm.sampler.chain import Chain, compile_sampler
from pymc_cylihmm.sampler.schedule import PLAIN, mean_counts_of, schedule_for, update_mean_counts
from pymc_cylihmm.sampler.statistics import STATISTICS, statistics_of
from pymc_cylihmm.sampler.structures import new_model
from pymc_cylihmm.stored import layout
from pymc_cylihmm.stored.result import Stored, evenly_spaced

# The chains wait for each other after this many draws, so Ctrl-C finds them equally long.
_BATCH = 50
_PATHS_FOR_SCHEDULE = 250


class Batch(NamedTuple):
    """Variables by chain and draw, under the names of the result's groups."""

    posterior: dict[str, np.ndarray]
    sample_stats: dict[str, np.ndarray]


class Chains:
    def __init__(self, stored: Stored, seed: list[int], cores: int, extra_moves: bool) -> None:
        compile_sampler(stored.emission, stored.dynamics)
        generators = np.random.default_rng(seed).spawn(stored.n_chains)
        self._chains = [_Resumed(stored, i, rng, extra_moves) for i, rng in enumerate(generators)]
        self._cores, self._rows = cores, step_of_row(stored.data)
        self._has_gaps = layout.PATH in stored

    def adapt(self, stored: Stored) -> None:
        """Fit the moves to the stored paths."""
        paths = stored.variable(layout.PATH if self._has_gaps else "states").values
        some = paths[:, evenly_spaced(stored.n_draws, _PATHS_FOR_SCHEDULE)]
        mean_counts = mean_counts_of(some.reshape(-1, paths.shape[-1]))
        for chain in self._chains:
            chain.mean_counts = mean_counts

    def draw(
        self, n_draws: int, thin: int, *, is_tuning: bool = False
    ) -> Generator[Batch, None, None]:
        stop = threading.Event()
        with ThreadPoolExecutor(self._cores) as threads:
            try:
                for done in range(0, n_draws, _BATCH):
                    request = min(_BATCH, n_draws - done), thin, is_tuning, stop
                    futures = [threads.submit(chain.draw, *request) for chain in self._chains]
                    yield self._joined([future.result() for future in futures])
            finally:
                stop.set()

    def _joined(self, by_chain: list[Batch]) -> Batch:
        posterior, statistics = (
            {name: np.stack([each[name] for each in group]) for name in group[0]}
            for group in zip(*by_chain, strict=True)
        )
        path = posterior[layout.PATH]
        posterior["states"] = path[..., self._rows] if self._has_gaps else path
        return Batch(posterior | {"n_states": statistics["n_states"]}, statistics)


class _Resumed:
    def __init__(
        self, stored: Stored, number: int, rng: np.random.Generator, extra_moves: bool
    ) -> None:
        data, self._rng, self._extra_moves = stored.data, rng, extra_moves
        model = new_model(stored.emission, stored.dynamics, stored.hyperparameters(0))
        design = None if stored.design is None else stored.design.on_steps(data)
        self._chain = chain = Chain(sequence_ends(data), stored.n_slots, model, design)
        if stored.labels:
            codes = stored.idata.constant_data[layout.KNOWN].values
            chain.set_known(on_steps(data, codes, fill=UNKNOWN))
        values = on_steps(data, data.angle), on_steps(data, data.magnitude)
        chain.observe(*values, data.angle_resolution, data.magnitude_resolution)
        chain.draw.scalars[:] = stored.dynamics.first_scalars()
        self._variables = chain.variables()
        for name, array in self._variables.items():
            is_by_row = name == layout.PATH and name not in stored
            array[...] = stored.variable("states" if is_by_row else name).values[number, -1]
        self.mean_counts: tuple[float, ...] = ()
        self._n_tuned = 0

    def draw(self, count: int, thin: int, is_tuning: bool, stop: threading.Event) -> Batch:
        chain, path, variables = self._chain, self._chain.draw.path, self._variables
        batch = Batch(
            {name: np.empty((count, *x.shape), x.dtype) for name, x in variables.items()},
            {name: np.empty(count, dtype) for name, dtype in STATISTICS.items()},
        )
        for index in range(count):
            if stop.is_set():
                break
            if is_tuning or not self.mean_counts:
                self.mean_counts = update_mean_counts(self.mean_counts, path, self._n_tuned)
                self._n_tuned += 1
            schedule = schedule_for(self.mean_counts, len(path), is_tuning)
            tally = chain.advance(self._rng, schedule if self._extra_moves else PLAIN, thin)
            found = variables, statistics_of(chain.n_states, tally, thin)
            for group, values in zip(batch, found, strict=True):
                for name, value in values.items():
                    group[name][index] = value
        return batch
