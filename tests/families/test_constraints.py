"""Constraints and slow memory: sweeps that alternate with fresh data keep the prior.

The priors and the data are drawn here from their definitions, with none of the package's code.
"""

import numpy as np
import pytest
from scipy import special

from pymc_cylihmm.sampler.chain import new_chain
from pymc_cylihmm.spec.options import Options
from tests.families.conformance import assert_gradient_matches
from tests.families.reference import HYPERPARAMETERS, prior_of
from tests.families.test_formulas import assert_uniform
from tests.fits import exact_data
from tests.monte_carlo import assert_matches
from tests.sampler.chains import HAMILTONIAN, SCHEDULES
from tests.sampler.joint import LENGTH, STARTS, path_statistics, prior_moments

ROWS = np.arange(LENGTH)
X = (np.sin(2.0 * ROWS) - np.sin(2.0 * ROWS).mean()) / np.sin(2.0 * ROWS).std()
ANIMAL, TRIES = ROWS % 3, 1 + ROWS % 4
COLUMNS = {"x": X, "animal": ANIMAL, "tries": TRIES, "hits": ROWS % 2, "cover": ROWS % 3 / 2}
NAMES = {"state_names": ["a", "b", "c"]}
MODELS = {
    "learnt": {
        "max_states": LENGTH,
        "fixed": {"mu": 0.5},
        "shared": {"shape": True},
        "emission_formulas": {"magnitude": "shared(x) + shared(1 | animal)"},
    },
    "named": {
        **NAMES,
        "fixed": {"kappa": {"a": 0}, "initial": {"a": 0.7, "b": 0}},
        "shared": {"shape": ["b", "c"], "mu": True},
        "ordered": {"mean": ["c", "a", "b"], "kappa": ["b", "c"]},
    },
    "by moments": {
        **NAMES,
        "streams": {"hits": {"family": "binomial", "trials": "tries"}, "cover": "beta"},
        "fixed": {"mean": {"a": 1.5}, "cover_precision": 30.0},
        "shared": {"cover_p_zero": True},
        "emission_formulas": {"sd": "x", "p_zero": "x", "hits": "shared(x)"},
    },
    "slow memory": {
        "max_states": LENGTH,
        "memory": "magnitude",
        "memory_span": 4,
        "emission_formulas": {"magnitude": "x"},
    },
}
# Narrow enough that no value from the prior rounds to the end of its support.
NARROW = {"cover_mean_a": 9.0, "cover_mean_b": 8.0, "mean_spread": 0.3, "sd_spread": 0.3}
NARROW |= {"sd_location": -0.5, "effect_spread": 0.3, "hits_effect_spread": 0.5}
OF_MEMORY = {"shape_shape": 12.0, "rate_shape": 12.0}


def started(name, rng):
    data = exact_data(ROWS % 6, 1.0 + ROWS / 8, track=1 * (STARTS[1] <= ROWS), covariates=COLUMNS)
    model = Options(**MODELS[name]).describe(data)
    chain, changes = new_chain(model, {}), NARROW | (OF_MEMORY if "memory" in name else {})
    chain.set_priors({x: changes.get(x, HYPERPARAMETERS[x]) for x in model.hyperparameter_names})
    chain.start(rng, ROWS % 2)
    return model, chain


def draw_values(rng, model, p):
    """`p` has each parameter in each row."""
    values, shift = {"angle": rng.vonmises(p["mu"], p["kappa"])}, p.get("magnitude_effect_0", 0) * X
    if "magnitude_spread_5" in p:
        effects = np.array([p[f"magnitude_effect_{i}"] for i in (1, 2, 3)])
        shift += p["magnitude_spread_5"] * (effects[ANIMAL, ROWS] - effects.mean(axis=0))
    if "magnitude_memory" in p:
        return values | {
            "magnitude": remembering(rng, p, model.emission["magnitude"].slow_memory.typical)
        }
    if "sd" not in p:
        return values | {"magnitude": rng.gamma(p["shape"], np.exp(shift) / p["rate"])}
    variance = (p["sd"] * np.exp(p["sd_effect_0"] * X)) ** 2
    is_zero = rng.logistic(size=LENGTH) < special.logit(p["p_zero"]) + p["p_zero_effect_0"] * X
    inside, level = rng.beta(30 * p["cover_mean"], 30 * (1 - p["cover_mean"])), rng.random(LENGTH)
    return values | {
        "magnitude": rng.gamma(p["mean"] ** 2 / variance, variance / p["mean"]) * ~is_zero,
        "hits": rng.binomial(
            TRIES, special.expit(special.logit(p["hits_p"]) + p["hits_effect_0"] * X)
        ),
        "cover": np.select(
            [level < p["cover_p_zero"], 1 - level < p["cover_p_one"]], [0, 1], inside
        ),
    }


def remembering(rng, p, typical):
    """As docs/model.md states it, for a span of 4. The fourth value is missing."""
    values, noise = np.empty(LENGTH), rng.gamma(p["shape"]) / p["shape"]
    for t in ROWS:
        if t in STARTS:
            mean, mean_x, last = typical, 0.0, np.nan
        fast, slow, effect = (p[f"magnitude_{x}"][t] for x in ("memory", "slow_memory", "effect_0"))
        of_mean = mean * np.exp(effect * (X[t] - mean_x))
        of_last = of_mean if np.isnan(last) else last * np.exp(effect * (X[t] - X[t - 1]))
        level = p["shape"][t] / p["rate"][t] * np.exp(effect * X[t])
        centre = (1 - fast - slow) * level + fast * of_last + slow * of_mean
        power = (2 if np.isnan(last) else 1) / (0.4 + 0.6 * centre / typical)
        values[t] = last = np.nan if t == 3 else centre * noise[t] ** power
        if t != 3:
            mean, mean_x = mean + 0.4 * (last - mean), mean_x + 0.4 * (X[t] - mean_x)
    return values


def moves_for(chain, name):
    """The Hamiltonian move gets a skewed metric, in which shared values move together."""
    if name != "hamiltonian":
        return SCHEDULES[name]
    directions, marginal = chain.directions(chain.is_free) * 1.0, chain.kernel.marginal
    skew = np.eye(len(directions)) + 0.1 * np.random.default_rng(0).normal(
        size=(len(directions),) * 2
    )
    marginal.factor, marginal.momentum = directions.T @ skew, np.zeros(len(directions))
    marginal.step, marginal.most_leapfrogs = 0.1, 6
    return HAMILTONIAN._replace(slow_chance=0.5)


def alternate(rng, model, chain, moves, count=8000):
    """The parameters by draw and state, which for a learnt number are the first and last rows'."""
    draw, names, columns = chain.draw, [x.name for x in model.emission.parameters], chain.columns
    schedule, thetas, paths = moves_for(chain, moves), [], []
    for _ in range(count):
        values = draw_values(rng, model, dict(zip(names, draw.emission[:, draw.path], strict=True)))
        chain.observe({k: x._replace(values=values[k] * 1.0) for k, x in columns.items()})
        chain.advance(rng, schedule, 3)
        thetas.append(
            draw.emission[:, [0, 1, 2] if model.dynamics.is_finite else draw.path[[0, -1]]]
        )
        paths.append(
            path_statistics(draw.path, draw.scalars, np.zeros(2)) + draw.path[[0, 9]].tolist()
        )
    return dict(zip(names, np.swapaxes(thetas[300:], 0, 1), strict=True)), np.array(paths[300:])


def prior(chain, name):
    parameter = next(x for x in chain.emission.parameters if x.name == name)
    return prior_of(parameter, tuple(chain.hyperparameters[x] for x in parameter.hyperparameters))


def assert_keeps_the_path(paths):
    means, errors = prior_moments("hdp", False)
    assert_matches(paths[:, :9], means[:9], errors[:9])


@pytest.mark.slow
@pytest.mark.once
@pytest.mark.parametrize("name", ["named", "by moments"])
def test_the_gradient(name, rng):
    _, chain = started(name, rng)
    chain.advance(rng, SCHEDULES["all"], 20)
    assert_gradient_matches(chain)


@pytest.mark.slow
@pytest.mark.once
def test_fixed_and_shared_values_under_a_learnt_number(rng):
    model, chain = started("learnt", rng)
    found, paths = alternate(rng, model, chain, "all")
    assert_keeps_the_path(paths)
    assert np.all(found.pop("mu") == 0.5)
    for name, values in found.items():
        assert_uniform(prior(chain, name).cdf(values))
        assert np.array_equal(*values.T) == (name not in ("kappa", "rate"))


def check_the_order(rng, model, chain, moves):
    found, paths = alternate(rng, model, chain, moves)
    drawn = {x: prior(chain, x).ppf(rng.random((200_000, 3))) for x in found}
    drawn["shape"][:, 2], drawn["kappa"][:, 0] = drawn["shape"][:, 1], 0.0
    drawn["mu"][:] = drawn["mu"][:, :1]

    def is_in_order(p):
        (a, b, c), kappa = (p["shape"] / p["rate"]).T, p["kappa"]
        return (c < a) & (a < b) & (kappa[:, 1] < kappa[:, 2])

    def levels(p):
        own = np.hstack([prior(chain, x).cdf(p[x]) for x in found])
        return np.hstack([own, own**2])

    expected = levels({k: x[is_in_order(drawn)] for k, x in drawn.items()})
    assert is_in_order(found).all() and np.array_equal(*found["shape"].T[1:])
    assert_matches(
        levels(found), expected.mean(axis=0), expected.std(axis=0) / len(expected) ** 0.5
    )
    assert_matches(paths[:, -2:, None] == range(3), np.tile([0.7, 0.0, 0.3], 2))


@pytest.mark.slow
@pytest.mark.once
@pytest.mark.parametrize("moves", ["all", "hamiltonian"])
def test_named_states_with_every_constraint(moves, rng):
    check_the_order(rng, *started("named", rng), moves)


@pytest.mark.slow
@pytest.mark.once
def test_the_hamiltonian_move_counts_a_shared_prior_once(rng):
    """The joint test cannot show that, since the update after the move would mend the fault."""
    _, chain = started("named", rng)
    chain.advance(rng, SCHEDULES["all"], 20)
    marginal, shape = chain.kernel.marginal, chain.draw.emission[2, 1]
    before, point = chain.log_posterior() - marginal.log_likelihood, marginal.point.copy()
    point[[6, 10]] += 0.1  # the logarithm of the shape in the two states that share it
    gain = chain.log_posterior(point) - marginal.log_likelihood - before
    ratio = np.divide(*prior(chain, "shape").pdf([shape * np.exp(0.1), shape]))
    assert gain == pytest.approx(np.log(ratio) + 0.1)


@pytest.mark.slow
@pytest.mark.once
@pytest.mark.parametrize("moves", ["all", "hamiltonian"])
def test_formulas_on_other_parameters_and_the_ends_of_a_beta(moves, rng):
    model, chain = started("by moments", rng)
    found = alternate(rng, model, chain, moves)[0]
    assert np.all(found["mean"][:, 0] == 1.5) and np.all(found.pop("cover_precision") == 30)
    found |= {
        "mean": found["mean"][:, 1:],
        "cover_p_one": found["cover_p_one"] / (1 - found["cover_p_zero"]),
    }
    for name, values in found.items():
        assert_uniform(prior(chain, name).cdf(values))


@pytest.mark.slow
@pytest.mark.once
def test_slow_memory(rng):
    model, chain = started("slow memory", rng)
    found, paths = alternate(rng, model, chain, "all")
    assert_keeps_the_path(paths)
    found["magnitude_slow_memory"] /= 1 - found["magnitude_memory"]
    for name, values in found.items():
        assert_uniform(prior(chain, name).cdf(values))
