"""One sweep of the sampler, and the compiled call that runs several."""

from numpy.random import Generator

from pymc_cylihmm.emissions.kernel import emitter as emitting
from pymc_cylihmm.numerics.jit import EntryPoint, compiled
from pymc_cylihmm.sampler.kernel.bookkeeping import recount
from pymc_cylihmm.sampler.kernel.records import Kernel
from pymc_cylihmm.sampler.kernel.slots import pack, unpack
from pymc_cylihmm.sampler.moves.umbrella import weight_of
from pymc_cylihmm.sampler.paths import update_path
from pymc_cylihmm.sampler.tuning import work

# Rounded values carry little information, so a sweep redraws only one in this many.
_IMPUTATION_STRIDE = 3


@EntryPoint
def run_sweeps(rng: Generator, kernel: Kernel, n_sweeps: int, from_path_alone: bool) -> None:
    """Advance the kernel's draw in place. Only that and any true positions carry over."""
    states, path, emitter = kernel.states, kernel.path, kernel.emitter
    unpack(kernel)
    recount(kernel, states, path)
    if from_path_alone:
        for k in range(states.count):
            emitting.gather_state(emitter, path, k)
            emitting.choose(emitter, states.emission, k)
            emitting.weigh_state(rng, emitter, states.sums[k], states.emission[k], from_path_alone)
        for _ in range(3):
            _update_parameters(rng, kernel, 1.0)
    for index in range(n_sweeps):
        if kernel.is_rounded or kernel.has_track:
            _redraw_rounded(rng, kernel, index)
        if kernel.has_errors:
            kernel.move_track(rng, kernel)
        # Beside paths without slices the beam adds little, so one for each call is enough.
        n_beams = int(kernel.beam and (index == 0 or not kernel.unsliced))
        for turn in range(n_beams + kernel.passes):
            is_beam = turn < n_beams
            boosts = kernel.boosts[: 0 if is_beam else len(kernel.boosts)]
            while True:
                if kernel.hamiltonian:
                    kernel.hamiltonian_move(rng, kernel)
                if is_beam or kernel.unsliced:
                    update_path(rng, kernel, is_beam, boosts)
                if not is_beam and rng.random() < kernel.split_chance:
                    kernel.split_or_merge(rng, kernel, boosts)
                _update_parameters(rng, kernel, kernel.slow_chance)
                if rng.random() * weight_of(boosts, states) < 1.0:
                    break
    kernel.log_likelihood = 0.0
    for k in range(states.count):
        emitting.gather_state(emitter, path, k)
        kernel.log_likelihood += emitting.state_log_likelihood(
            emitter, states.sums[k], states.emission[k]
        )
    pack(rng, kernel)
    _collect_work(kernel)


@compiled
def _redraw_rounded(rng: Generator, kernel: Kernel, index: int) -> None:
    states, path, emitter = kernel.states, kernel.path, kernel.emitter
    for k in range(states.count):
        emitting.set_column(emitter, k, states.emission[k])
    # Between calls, other steps may have moved with the rounded values integrated out.
    stride = _IMPUTATION_STRIDE if index > 0 else 1
    if kernel.is_rounded:
        kernel.impute(rng, emitter, states.emission, path, index % stride, stride)
        for p in range(len(emitter.parts)):
            kernel.work += work.PER_IMPUTATION * len(emitter.parts[p].high) / stride
    if kernel.has_track:
        first = int(rng.random() * _IMPUTATION_STRIDE)
        kernel.move_positions(rng, emitter, kernel.track, path, first, _IMPUTATION_STRIDE)
        kernel.work += work.PER_POSITION * len(path) / _IMPUTATION_STRIDE
    recount(kernel, states, path)


@compiled
def _update_parameters(rng: Generator, kernel: Kernel, slow_chance: float) -> None:
    """Everything but the path."""
    states, emitter = kernel.states, kernel.emitter
    kernel.rules.update(rng, kernel.rules, states, kernel.path, slow_chance)
    for k in range(states.count):
        is_due = not emitter.is_additive and rng.random() < slow_chance
        if is_due:
            emitting.gather_state(emitter, kernel.path, k)
        emitting.choose(emitter, states.emission, k)
        emitting.update_state(rng, emitter, states.sums[k], states.emission[k], is_due)
    if emitter.has_joint_updates:
        thetas, is_due = states.emission[: states.count], rng.random() < slow_chance
        emitter.update_jointly(rng, emitter, thetas, states.sums, kernel.path, is_due)
    kernel.work += work.of_parameters(states.count, emitter.n_core)


@compiled
def _collect_work(kernel: Kernel) -> None:
    regression = kernel.rules.regression
    kernel.work += work.PER_CALL + work.PER_TERM * regression.work
    regression.work = 0.0
    for p in range(len(kernel.emitter.parts)):
        part = kernel.emitter.parts[p]
        kernel.work += work.PER_OPERATION * part.work
        part.work = 0.0
