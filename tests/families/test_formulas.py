"""Formulas, individuals and forbidden moves: sweeps that alternate with fresh data keep the prior.

The data are drawn here from the formulas' definitions, with none of the package's wrappers.
"""

import numpy as np
import pytest
from scipy import special, stats

from pymc_cylihmm.formulas.design import PLAIN, SPREAD
from pymc_cylihmm.sampler.chain import new_chain
from pymc_cylihmm.spec.options import Options
from tests.families.conformance import assert_gradient_matches
from tests.families.reference import HYPERPARAMETERS
from tests.fits import exact_data
from tests.monte_carlo import assert_matches
from tests.sampler.chains import moves_for

LENGTH = 14
ROWS = np.arange(LENGTH)
COLUMNS = {"x": np.sin(2.0 * ROWS), "towards": ROWS % 5 * 1.3, "animal": ROWS % 3}
COLUMNS |= {"real": np.cos(ROWS), "share": (ROWS + 1) / 20, "count": ROWS % 4, "wet": ROWS % 2}
STREAMS = {"real": "normal", "share": "beta", "count": "poisson", "wet": "bernoulli"}
MOVES = {"a": ["b"], "b": ["a", "c"], "c": []}
MODELS = {
    "every support": {
        "streams": STREAMS,
        "emission_formulas": {"angle": "towards"}
        | dict.fromkeys(["magnitude", "concentration", *STREAMS], "x"),
    },
    "individuals": {
        "n_states": 2,
        "emission_formulas": {"magnitude": "x + (1 | animal)"},
        "transition_formula": "(1 | animal)",
    },
    "named states": {
        "allowed_moves": MOVES,
        "emission_formulas": {"magnitude": {"a": "x"}},
        "transition_formula": {("b", "c"): "x"},
    },
}
# Narrow enough that no value from the prior rounds to the end of its support.
PRIORS = {"effect_location": 0.1, "effect_spread": 0.5, "spread_shape": 2.0, "spread_rate": 5.0}
PRIORS |= {"share_mean_a": 9.0, "share_mean_b": 8.0, "share_precision_shape": 30.0}


def hyperparameter(name):
    return next((v for k, v in PRIORS.items() if name.endswith(k)), None) or HYPERPARAMETERS[name]


def started(name, rng):
    data = exact_data(ROWS % 6, 1.0 + ROWS, track=ROWS // 8, covariates=COLUMNS)
    model = Options(**MODELS[name]).describe(data)
    chain = new_chain(model, {})
    chain.set_priors({x: hyperparameter(x) for x in model.hyperparameter_names})
    chain.start(rng, ROWS % 2)
    return model, chain


def draw_values(rng, model, p):
    """`p` has each parameter in each row."""
    designs, x = model.designs, (COLUMNS["x"] - COLUMNS["x"].mean()) / COLUMNS["x"].std()
    shift = p["magnitude_effect_0"] * x
    if designs["magnitude"].formula.groups:
        effects = (
            np.array([p[f"magnitude_effect_{i}"] for i in (1, 2, 3)]) * p["magnitude_spread_5"]
        )
        shift += effects[COLUMNS["animal"], ROWS] - effects.mean(axis=0)
    values = {"magnitude": rng.gamma(p["shape"], np.exp(shift) / p["rate"])}
    if "angle" not in designs:
        return values | {"angle": rng.vonmises(p["mu"], p["kappa"])}
    pulled = np.exp(1j * p["mu"]) + p["angle_effect_0"] * np.exp(1j * COLUMNS["towards"])
    share = special.expit(special.logit(p["share_mean"]) + p["share_effect_0"] * x)
    return values | {
        "angle": rng.vonmises(
            np.angle(pulled), p["kappa"] * np.exp(p["concentration_effect_0"] * x)
        ),
        "real": rng.normal(
            p["real_mean"] + COLUMNS["real"].std() * p["real_effect_0"] * x, p["real_sd"]
        ),
        "share": rng.beta(share * p["share_precision"], (1 - share) * p["share_precision"]),
        "count": rng.poisson(p["count_mean"] * np.exp(p["count_effect_0"] * x)),
        "wet": rng.logistic(size=LENGTH) < special.logit(p["wet_p"]) + p["wet_effect_0"] * x,
    }


def levels_of(name, values):
    """Where values lie in their prior, for the parameters that formulas add."""
    if "spread" in name:
        return stats.gamma.cdf(values, PRIORS["spread_shape"], scale=1 / PRIORS["spread_rate"])
    if name == "slope":
        return stats.norm.cdf(
            values, *(HYPERPARAMETERS[f"slope_{x}"] for x in ("location", "spread"))
        )
    is_standard = name.startswith("standard")
    return stats.norm.cdf(
        values, *(() if is_standard else (PRIORS["effect_location"], PRIORS["effect_spread"]))
    )


def assert_uniform(levels):
    levels = np.reshape(levels, (len(levels), -1)) - 0.5
    assert_matches(np.hstack([levels, levels**2 - 1 / 12]), 0.0)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["individuals", "named states"])
def test_the_gradient(name, rng):
    _, chain = started(name, rng)
    chain.advance(rng, moves_for(chain, "all"), 20)
    assert_gradient_matches(chain)


@pytest.mark.slow
@pytest.mark.once
@pytest.mark.parametrize(
    ("name", "moves"),
    [("every support", "all"), *((x, y) for x in list(MODELS)[1:] for y in ("all", "hamiltonian"))],
)
def test_sweeps_keep_the_prior(name, moves, rng):
    model, chain = started(name, rng)
    draw, parameters, columns = chain.draw, model.emission.parameters, chain.columns
    schedule, thetas, slopes, paths = moves_for(chain, moves), [], [], []
    for _ in range(8000):
        values = draw_values(
            rng,
            model,
            {x.name: y[draw.path] for x, y in zip(parameters, draw.emission, strict=True)},
        )
        chain.observe({k: x._replace(values=values[k] * 1.0) for k, x in columns.items()})
        chain.advance(rng, schedule, 3)
        thetas.append(draw.emission[:, [0, 1] if model.dynamics.is_finite else draw.path[[0, -1]]])
        slopes.append(draw.slopes.copy())
        paths.append(draw.path.copy())
    thetas, is_used = np.array(thetas[300:]), model.emission.is_used(model.n_slots)[:, :2]
    for each, values, used in zip(parameters, thetas.swapaxes(0, 1), is_used, strict=True):
        if each.stem.endswith(("effect", "spread", "standard")):
            assert_uniform(levels_of(each.stem, values[:, used]))
            assert np.abs(values[:, ~used]).max(initial=0) < 1e-90
    if layout := model.dynamics.layout:
        slopes, kinds = np.reshape(slopes[300:], (-1, *layout.is_free.shape)), layout.spread_of
        assert_uniform(levels_of("slope", slopes[:, layout.is_free & (kinds == PLAIN)]))
        assert np.all(slopes[:, ~layout.is_free] == layout.first[~layout.is_free])
        if SPREAD in kinds:
            own = slopes[:, layout.is_free[..., 0]]
            assert_uniform(levels_of("spread", own[..., -1]))
            assert_uniform(levels_of("standard", own[..., 1:-1] / own[..., -1:]))
        paths = np.array(paths)
        is_made = np.isin(np.arange(9), np.delete(3 * paths[:, :-1] + paths[:, 1:], 7, axis=1))
        assert np.array_equal(
            is_made.reshape(3, 3)[: model.n_slots, : model.n_slots], layout.is_allowed
        )
