"""The density of a true track, and a joint-distribution test of the moves on it.

Fixes, turns and steps are worked out here from the coordinates, with SciPy's distributions.
"""

import numpy as np
import pymc as pm
import pytest
from scipy import stats

import pymc_cylihmm as cy
from pymc_cylihmm.data.steps import sequence_ends, start_flags
from pymc_cylihmm.given.likelihood import Densities
from pymc_cylihmm.numerics.jit import EntryPoint
from pymc_cylihmm.sampler.chain import new_chain
from pymc_cylihmm.sampler.kernel.noisy_track import MISS, OF_STEP, rewrite
from pymc_cylihmm.sampler.kernel.records import Kernel
from pymc_cylihmm.sampler.moves import true_positions
from pymc_cylihmm.spec.options import Options
from tests.families.reference import HYPERPARAMETERS, prior_of
from tests.families.test_formulas import assert_uniform
from tests.monte_carlo import assert_matches
from tests.planting import beyond_monte_carlo_error, with_fault
from tests.sampler.chains import SCHEDULES
from tests.sampler.joint import LENGTH, STARTS, path_statistics, prior_moments

# Two tracks of 9 and 7 positions, with a repeated time and steps without a fix.
TIME = np.array([0, 0.4, 1.5, 1.5, 2.2, 3.9, 6.3, 7, 7.6, 0, 0.7, 2.5, 3.1, 4.8, 5.5])
TRACK, NAN = 1 * (np.arange(15) > 8), np.nan
CLASS = ["G", "A", "A", "3", "3", "A", None, "A", "3", "G", "3", "A", None, "3", "A"]
MAJOR = np.array([NAN] * 6 + [3.0, 2.5] + [NAN] * 4 + [4.0, NAN, NAN])
CENTRES = {"nest": (4.0, 9.0), "pool": (-6.0, 1.0)}
FEATURES = "nest_distance + I(pool_distance**2) + log(pool_distance):x"
# Steps of very different sizes from the errors would leave the joint test too slow to tell.
NARROW = {"shape_shape": 9.0, "shape_rate": 4.0, "rate_shape": 7.0, "rate_rate": 4.0}
MODELS = {
    "plain": {},
    "memory and coupling": {"memory": True, "coupled": True, "magnitude_family": "weibull"},
    "centres": {
        "n_states": 3,
        "emission_formulas": {"angle": "nest_angle", "magnitude": FEATURES},
        "transition_formula": "nest_distance + cos(pool_angle) + (1 | track)",
    },
    "centres and stays": {"transition_formula": "log(nest_distance) + stay()", "max_stay": 3},
}


def fixes(**options):
    x, y, covariate = np.random.default_rng(1).normal(size=(3, 15)).cumsum(axis=1)
    return cy.from_positions(
        x,
        y,
        lonlat=False,
        time=TIME,
        track=TRACK,
        step=1,
        argos_class=CLASS,
        error_ellipse=(MAJOR, MAJOR / 3, np.arange(15) * 25),
        covariates={"x": covariate},
        **options,
    )


def started(rng, options, **of_data):
    model = Options(**options).describe(fixes(**of_data))
    chain = new_chain(model, {})
    chain.set_priors(
        {name: NARROW.get(name, HYPERPARAMETERS[name]) for name in model.hyperparameter_names}
    )
    chain.start(rng, np.arange(LENGTH) // 3 % 2)
    return model, chain


def prior(parameter):
    return prior_of(
        parameter, tuple(NARROW.get(x, HYPERPARAMETERS[x]) for x in parameter.hyperparameters)
    )


def lines_and_shapes(data, xy, scales):
    """For each fix: its place on the track, and the matrix of what is new in its error.

    And the matrix that turns errors into what is new in them.
    """
    first = np.floor(TIME).astype(int) + STARTS[1] * TRACK
    fraction, step = (TIME % 1)[:, None], np.diff(xy, axis=0, append=0)[first]
    errors, names = data._contents.fixes.errors, data._contents.fixes.errors.factors()[0]
    shapes, news = [], np.eye(15)
    for i, (major, degrees) in enumerate(zip(MAJOR, np.arange(15) * 25, strict=True)):
        of_ellipse = f"class {CLASS[i]}" if CLASS[i] else "ellipse"
        if np.isnan(major):
            own = [scales[names.index(f"class {CLASS[i]}, {x}")] for x in ("east", "north")]
            shape = np.diag(np.multiply(own, errors.first[i]) ** 2)
        else:
            big, small = (
                x * scales[names.index(f"{of_ellipse}, {k} axis")]
                for k, x in (("major", major), ("minor", major / 3))
            )
            sine, cosine = np.sin(np.radians(degrees)), np.cos(np.radians(degrees))
            mixed = (big**2 - small**2) * sine * cosine
            shape = (
                np.array(
                    [
                        [(big * sine) ** 2 + (small * cosine) ** 2, mixed],
                        [mixed, (big * cosine) ** 2 + (small * sine) ** 2],
                    ]
                )
                / 2
            )
        if CLASS[i - 1] != "G" and CLASS[i] != "G" and first[i] - first[i - 1] <= 1:
            kind = of_ellipse + " with an ellipse" * bool(CLASS[i] and major > 0)
            news[i, i - 1] = 1 / (1 + scales[names.index(f"{kind}, carry-over")]) - 1
            shape = shape * (1 - news[i, i - 1] ** 2)
        wander = scales[-2] ** 2 + scales[-1] ** 2 * step[i] @ step[i]
        shapes.append(shape + np.eye(2) * wander * fraction[i] * (1 - fraction[i]))
    return xy[first] + fraction * step, np.array(shapes), news


def true_track(model, chain):
    return model.data.positions.to_numpy() + chain.variables()["offsets"]


def log_density(model, chain):
    """Of the track, the path's moves and the fixes."""
    xy, draw, data = true_track(model, chain), chain.draw, model.data
    exact = cy.from_positions(
        *xy.T,
        lonlat=False,
        time=data.time,
        track=data.track,
        centres={name: place for name, *place in data._contents.positions.centres},
        covariates=data.covariates[["x"]]
        .groupby(data.track)
        .transform(lambda x: x.interpolate().ffill()),
    )
    total = Densities(model.emission, exact).by_step(draw.emission)[range(LENGTH), draw.path].sum()
    if model.design is not None:
        is_start, path = start_flags(sequence_ends(data)), draw.path.astype(int)
        terms = model.dynamics.along(model.design.on_steps(exact), path, is_start)
        rows = model.dynamics.rows_from(
            np.roll(path, 1), draw.transition, chain.variables()["slopes"], terms
        )
        total += np.log(rows[range(LENGTH), path][~is_start[:-1]]).sum()
    lines, shapes, news = lines_and_shapes(data, xy, chain.variables()["error_scales"])
    misses = news @ (data.fixes[["x", "y"]].to_numpy() - lines)
    total += sum(
        stats.multivariate_t(shape=x, df=4).logpdf(y) for x, y in zip(shapes, misses, strict=True)
    )
    return total - np.nansum(np.log(exact.magnitude))


@EntryPoint
def gain_of(kernel: Kernel, first: int, last: int) -> float:
    if last < 0:
        true_positions._prepare(kernel)
        return 0.0
    return rewrite(
        kernel.noisy, kernel.emitter, kernel.rules, kernel.states, kernel.path, (first, last)
    )


@pytest.mark.slow
@pytest.mark.once
@pytest.mark.parametrize("name", MODELS)
def test_a_move_sees_all_that_it_changes(name, rng):
    model, chain = started(rng, MODELS[name], centres=CENTRES)
    chain.advance(rng, SCHEDULES["all"], 5)
    gain_of(chain.kernel, 0, -1)
    for first, last in (*((t, t) for t in range(LENGTH)), (2, 6), (0, 8), (9, 15)):
        before = log_density(model, chain)
        chain.variables()["offsets"][first : last + 1] += rng.normal(0, 0.3, (last + 1 - first, 2))
        assert gain_of(chain.kernel, first, last) == pytest.approx(
            log_density(model, chain) - before, abs=1e-6
        )
    assert np.isfinite(chain.kernel.noisy.rows[:, OF_STEP:]).all()


@pytest.mark.slow
def test_pymc_has_the_same_density(rng):
    model, chain = started(rng, MODELS["memory and coupling"])
    chain.advance(rng, SCHEDULES["all"], 5)
    views = chain.variables()
    views["offsets"][:] = views["offsets"].astype(np.float32)
    with pm.Model() as block:
        own = cy.CylindricalIHMM("", observed=model.data, **MODELS["memory and coupling"])
    point = {
        x.name: views[x.name.replace("states", "path")].astype(x.dtype) for x in block.value_vars
    }
    found = block.compile_logp([own.observed], mode="FAST_COMPILE")(point)
    assert found == pytest.approx(log_density(model, chain))


def check_the_prior_is_kept(rng, options, move=None, count=8000):
    """Each track's first fix is held. That pins it down, and leaves all else its prior."""
    model, chain = started(rng, options)
    draw, track, data = chain.draw, chain.kernel.noisy, model.data
    chain.kernel.move_track = move or chain.kernel.move_track
    # Exact fixes would hold the track still, and the test would need far more rounds.
    errors = data._contents.fixes.errors
    track.scale_priors[errors.factors()[1][:, :2], 0] = np.log(2 / errors.first)[:, None]
    track.scale_priors[:, 1] = 0.5
    smoothed = lines_and_shapes(data, data.positions.to_numpy(), track.scales)[0]
    scales, paths, states, rows = [], [], [], []
    for _ in range(count):
        xy = true_track(model, chain)
        lines, shapes, news = lines_and_shapes(data, xy, track.scales)
        noise = np.linalg.cholesky(shapes) @ rng.normal(size=(15, 2, 1))
        drawn = lines + np.linalg.solve(
            news, noise[..., 0] / np.sqrt(rng.chisquare(4, (15, 1)) / 4)
        )
        track.fixes[TIME > 0, MISS : MISS + 2] = (drawn - smoothed)[TIME > 0]
        chain.advance(rng, SCHEDULES["all"], 20)
        steps, theta = np.diff(true_track(model, chain) @ [1, 1j]), draw.emission[:, draw.path]
        rows.append(np.r_[[abs(steps), np.angle(steps / np.roll(steps, 1))], theta[:, :-1]])
        scales.append(stats.norm.cdf(np.log(track.scales), *track.scale_priors.T))
        paths.append(path_statistics(draw.path, draw.scalars, np.zeros(2)))
        states.append(
            draw.emission[:, draw.path[[0, -1]]]
            if model.dynamics.learns_count
            else draw.emission.copy()
        )
    length, turn, mu, kappa, shape, rate = np.moveaxis(rows[500:], 1, 0)
    turn, has_step = (
        (turn - mu + np.pi) % (2 * np.pi) - np.pi,
        np.arange(LENGTH - 1) != STARTS[1] - 1,
    )
    ranks = stats.gamma.cdf(length * rate, shape)[:, has_step]
    # A wrong Jacobian shifts all steps alike, and their mean shows that best.
    assert_matches(ranks.mean(axis=1), 0.5)
    assert_uniform(ranks)
    assert_uniform(stats.vonmises.cdf(turn, kappa)[:, [1, 4, 7, 10, 14]])
    assert_uniform(scales[500:])
    return model, np.array(paths[500:]), np.swapaxes(states[500:], 0, 1)


@pytest.mark.slow
@pytest.mark.once
def test_sweeps_keep_the_prior(rng):
    model, paths, states = check_the_prior_is_kept(rng, {"max_states": LENGTH})
    means, errors = prior_moments("hdp", False)
    assert_matches(paths[:, :9], means[:9], errors[:9])
    for parameter, values in zip(model.emission.parameters, states, strict=True):
        assert_uniform(prior(parameter).cdf(values))


@pytest.mark.slow
@pytest.mark.once
def test_sweeps_keep_the_prior_under_constraints(rng):
    options = {
        "state_names": ["a", "b"],
        "shared": {"shape": True},
        "ordered": {"mean": ["a", "b"]},
    }
    model, _, (*_, shape, rate) = check_the_prior_is_kept(rng, options | {"fixed": {"mu": 0}})
    assert np.array_equal(*shape.T) and np.all(rate[:, 0] > rate[:, 1])
    of_shape, of_rate = map(prior, model.emission.parameters[2:])
    assert_uniform(np.c_[of_shape.cdf(shape[:, 0]), of_rate.cdf(rate[:, 0]) ** 2])


@pytest.mark.slow
@pytest.mark.once
def test_a_move_without_its_jacobian_is_caught(rng, tmp_path):
    faulty = with_fault(true_positions, "2.0 * stretch)", "3.0 * stretch)", tmp_path)
    with beyond_monte_carlo_error():
        check_the_prior_is_kept(rng, {"max_states": LENGTH}, faulty.move_track, count=3000)
