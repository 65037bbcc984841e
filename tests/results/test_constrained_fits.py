"""Constraints, shared effects, the newer families and given starts, as a user meets them."""

import arviz as az
import numpy as np
import pymc as pm
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import pymc_cylihmm as cy
from tests import behaviours, designs
from tests.fits import exact_data, quick_fit, values

NAMES = {"state_names": ["slow", "fast"]}


@pytest.fixture(scope="module")
def gaits():
    columns = {"x": np.sin(np.arange(400)), "wet": np.arange(400) % 2, "kind": list("abcd") * 100}
    return cy.simulate(
        designs.two_gaits(), track=np.arange(400) // 50, covariates=columns, random_seed=0
    )[0]


def test_constraints_hold_in_every_draw_and_survive_a_file(gaits, tmp_path):
    fixed = {"mu": 0, "kappa": {"slow": 0}, "initial": {"fast": 1}}
    options = {"fixed": fixed, "shared": {"shape": True}, "ordered": {"mean": ["slow", "fast"]}}
    quick_fit(gaits, state_names=["fast", "slow"], **options, draws=40).to_netcdf(tmp_path / "a.nc")
    idata = cy.extend(
        az.from_netcdf(tmp_path / "a.nc"), max_sweeps=200, draws=40, progressbar=False
    )
    table, means = cy.summary(idata), values(idata, "shape") / values(idata, "rate")
    assert np.all(means[:, 1] < means[:, 0]) and np.array_equal(*values(idata, "shape").T)
    assert table.loc[("slow", "kappa"), ["median", "lower", "upper"]].tolist() == [0, 0, 0]
    assert table["r_hat"].isna().tolist() == [
        x == "mu" or (k, x) == ("slow", "kappa") for k, x in table.index
    ]
    assert table["median"]["fast", "sd"] == pytest.approx(2.3, rel=0.2)
    assert (
        set(cy.decode(idata)["state"][::50])
        == set(cy.decode(idata, gaits)["state"][::50])
        == {"fast"}
    )
    assert set(cy.simulate(idata, track=np.arange(60) // 2)[1][::2]) == {"fast"}


def test_a_constraint_on_a_third_state_reaches_predictions(gaits):
    fixed = {"mu": {"back": np.pi}, "kappa": {"back": 500}, "initial": {"back": 1}}
    idata = quick_fit(gaits, state_names=["slow", "fast", "back"], fixed=fixed, draws=20)
    data, states = cy.simulate(idata, track=np.arange(60) // 2, random_seed=0)
    assert np.cos(data.angle[states == "back"]).max() < -0.9
    assert np.isfinite(cy.forecast(idata, 2, draws=20)["magnitude"]).all()


def test_a_fixed_direction_is_in_the_units_of_the_data(gaits):
    data = exact_data(
        np.degrees(gaits.angle), gaits.magnitude, units="degrees", convention="compass"
    )
    idata = quick_fit(
        data,
        **NAMES,
        fixed={"mu": {"slow": 180}, "mean": {"fast": 4.5}},
        ordered={"mu": ["slow", "fast"]},
        draws=20,
    )
    medians = cy.summary(idata)["median"]
    assert medians["slow", "mu"] == pytest.approx(180) and medians["fast", "mu"] > 180
    assert medians["fast", "shape"] / medians["fast", "rate"] == pytest.approx(4.5, rel=0.01)


@pytest.mark.slow
def test_a_blocks_prior_follows_its_constraints(gaits):
    options = {
        "fixed": {"kappa": {"slow": 0}},
        "shared": {"shape": True},
        "ordered": {"mean": ["slow", "fast"]},
    }
    with pm.Model() as model:
        priors = cy.Priors(shape_rate=1.0, rate_rate=2.0, kappa_chi=1.0)
        block = cy.CylindricalIHMM("x", observed=gaits, priors=priors, **NAMES, **options)
    shape, rate, kappa = pm.draw(
        [block.shape, block.rate, block.kappa], 1500, random_seed=0, mode="FAST_COMPILE"
    )
    assert np.array_equal(*shape.T) and np.all(rate[:, 1] < rate[:, 0]) and not kappa[:, 0].any()
    assert stats.kstest(rate[:, 1], stats.expon(scale=1 / 4).cdf).pvalue > 1e-5
    logp = model.compile_logp([block.shape, block.rate, block.kappa], mode="FAST_COMPILE")
    point = model.initial_point() | {"x_shape": np.full(2, 3.0), "x_kappa": np.array([0, 2.0])}
    expected = stats.gamma.logpdf(3, 2) + stats.expon.logpdf([0.7, 0.2], scale=0.5).sum() - 2
    assert logp(point | {"x_rate": np.array([0.7, 0.2])}) == pytest.approx(expected)
    assert logp(point | {"x_rate": np.array([0.2, 0.7])}) == -np.inf


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"fixed": {"kapa": 0}}, "fixed has 'kapa', but the model's parameters are 'mu'"),
        ({"fixed": {"kappa": -1}}, r"fixed\['kappa'\] must be finite and at least 0"),
        ({"fixed": {"kappa": {"slow": 0}}}, "needs a fixed number"),
        ({"n_states": 2, "ordered": {"mean": ["a", "b"]}}, "Name the states with state_names"),
        ({**NAMES, "ordered": {"mean": "slow"}}, "Write it like"),
        ({**NAMES, "ordered": {"mean": ["slow", "slow"]}}, "each once"),
        (
            {**NAMES, "fixed": {"shape": {"slow": 2}}, "shared": {"shape": True}},
            "both fixed and shared",
        ),
        (
            {**NAMES, "shared": {"kappa": True}, "ordered": {"kappa": ["slow", "fast"]}},
            "contradicts",
        ),
        (
            {
                **NAMES,
                "fixed": {"mean": {"slow": 3, "fast": 1}},
                "ordered": {"mean": ["slow", "fast"]},
            },
            r"ordered\['mean'\] contradicts",
        ),
        ({"fixed": {"mean": 1, "shape": 2, "rate": 3}}, "cannot be stated by"),
        ({**NAMES, "fixed": {"initial": {"slow": 0.5, "fast": 0.2}}}, "sum to 1"),
        (
            {**NAMES, "fixed": {"initial": {"slow": 1}}, "known_states": ["fast", *[None] * 399]},
            "'initial'.*rows 0",
        ),
        ({"streams": {"wet": "bernoulli"}, "fixed": {"wet_p": 0}}, "'wet_p'.*rows 1, 3"),
        ({"streams": {"kind": "categorical"}, "fixed": {"kind_p_a": 0.5}}, "fix all of them"),
        ({"streams": {"wet": {"family": "binomial", "trials": "x"}}}, "its trials"),
        ({"streams": {"wet": "binomial"}}, "needs its trials"),
        ({"state_names": ["a", "b"], "n_states": 3}, "state_names has 2 states"),
        ({"emission_formulas": {"magnitude": "(1 | track)"}}, r"write shared\(1 \| track\)"),
        ({"emission_formulas": {"magnitude": "x + shared(x)"}}, "both inside and outside"),
        ({"emission_formulas": {"magnitude": "x", "mean": "wet"}}, "move the same parameter"),
        ({"transition_formula": "shared(x)"}, "only emission_formulas"),
        ({"emission_formulas": {"magnitude": "stay()"}}, "only transition_formula"),
        ({"max_stay": 9}, "max_stay needs"),
        ({"memory_span": 9}, "memory_span needs memory"),
        ({"memory": True, "memory_span": "9h"}, "no dates"),
        ({"n_states": 3, "start": designs.two_gaits()}, "start has 2 states"),
    ],
)
def test_what_cannot_hold_is_refused_by_name(gaits, options, message):
    with pytest.raises(ValueError, match=message):
        quick_fit(gaits, **options)


def test_a_first_state_is_not_forced_again_after_a_long_gap():
    data = exact_data(np.arange(8), np.ones(8), time=[0, 1, 2, 3, 100, 101, 102, 103])
    with pytest.raises(ValueError, match=r"after a gap in rows 4.*known_states"):
        quick_fit(data, **NAMES, fixed={"initial": {"slow": 1}})


def test_a_start_steers_the_fit(gaits):
    """Each way round is a solution, and the search would take the one with the rising mean."""
    truth = designs.two_gaits()
    turned = {x: getattr(truth, x)[::-1] for x in ("mu", "kappa", "shape", "rate")}
    start = cy.Parameters(**turned, transition=truth.transition[::-1, ::-1])
    first = quick_fit(gaits, state_names=["a", "b"], start=start, draws=20)
    second = quick_fit(gaits[:300], state_names=["b", "a"], start=first, draws=20)
    for idata in (first, second):
        assert cy.summary(idata).index.unique("state").tolist() == ["b", "a"]
    assert cy.n_states(quick_fit(gaits, start=first, draws=1, tune=0, thin=1)).idxmax() == 2


def test_a_start_that_reads_a_covariate_which_the_data_lack(gaits):
    first = quick_fit(gaits, n_states=2, transition_formula="x", draws=5, tune=5)
    bare = cy.CylindricalData(gaits.angle[:99], gaits.magnitude[:99])
    with pytest.raises(ValueError, match=r"model of start cannot be applied.*names 'x'"):
        quick_fit(bare, n_states=2, start=first)


def test_formulas_on_the_mean_and_the_sd_are_those_of_the_likelihood(gaits):
    effects = {"magnitude": {"x": [0.3]}, "sd": {"x": [-0.5]}}
    given = {"mu": 0, "kappa": 0, "shape": 4, "rate": 2, "transition": [[1]], "effects": effects}
    parameters = cy.Parameters(**given, emission_formulas=dict.fromkeys(effects, "x"))
    x = gaits.covariates["x"]
    mean, sd = 2 * np.exp(0.3 * x), np.exp(-0.5 * x)
    expected = stats.gamma.logpdf(gaits.magnitude, (mean / sd) ** 2, scale=sd**2 / mean).sum()
    assert cy.loglik(parameters, gaits) == pytest.approx(expected - 400 * np.log(2 * np.pi))


@pytest.mark.slow
def test_streams_alone_with_the_newer_families():
    streams = {"hits": {"family": "binomial", "trials": "tries"}, "cover": "beta"}
    streams |= {"calls": "negative_binomial", "heat": "student_t"}
    truth = {"hits_p": [0.2, 0.7], "cover_mean": [0.3, 0.6], "cover_precision": [9, 9]}
    truth |= {"cover_p_zero": [0.3, 0.1], "cover_p_one": [0.1, 0.4], "calls_mean": [2, 15]}
    truth |= {"calls_size": [2, 4], "heat_mean": [0, 3], "heat_scale": [1, 1], "heat_df": [3, 3]}
    moves = {"transition": [[0.9, 0.1], [0.1, 0.9]], "mu": 0, "kappa": 1, "shape": 1, "rate": 1}
    tries = {"tries": np.arange(2000) % 7}
    drawn = cy.simulate(
        cy.Parameters(streams=streams, **truth, **moves), 2000, covariates=tries, random_seed=0
    )
    data = cy.CylindricalData(None, None, covariates=drawn[0].covariates)
    idata = quick_fit(data, streams=streams, tune=300, draws=100)
    table = cy.summary(idata, n_states=2)
    for name, expected in truth.items():
        own = table.xs(name, level=1)
        assert np.all(np.abs(own["median"] - expected) < 1.2 * (own["upper"] - own["lower"])), name
    assert_allclose(cy.residuals(idata)[list(streams)].std(), 1, atol=0.08)
    assert cy.forecast(idata, 2, covariates={"tries": 3}, draws=200)["hits"].max() == 3
    new = cy.simulate(idata, 500, covariates={"tries": np.full(500, 2)}, random_seed=0)[0]
    assert {0, 1} < set(new.covariates["cover"]) and np.isfinite(cy.score(idata, new))
    regimes = cy.pool(idata, 2)
    assert_allclose(cy.summary(regimes).xs("hits_p", level=1)["median"], [0.2, 0.7], atol=0.04)
    assert len(cy.plot_parameters(regimes)) == 4 and cy.plot_overview(idata)


@pytest.fixture(scope="module")
def herd():
    data, effects = behaviours.herd(0, n_rows=3000)
    return quick_fit(data, emission_formulas={"magnitude": "shared(1 | track)"}, tune=300), effects


@pytest.mark.slow
def test_a_herd_has_two_behaviours_and_its_spread(herd):
    idata, effects = herd
    assert cy.n_states(idata).idxmax() == 2
    found = cy.coefficients(idata, of="magnitude", individuals=True)["median"].unstack(0)
    assert_allclose(*found.T.to_numpy())
    assert found[0]["sd(track)"] == pytest.approx(effects.std(ddof=1), rel=0.15)
    assert np.corrcoef(found[0][[f"track[{i}]" for i in range(25)]], effects)[0, 1] > 0.98
    assert idata.posterior["magnitude_levels_0"].shape == (2, 200, 26)


@pytest.mark.slow
@pytest.mark.once
def test_the_viterbi_path_and_the_backtest_learn_a_new_individual(herd):
    plain, states = cy.simulate(designs.two_gaits(), 400, random_seed=1)
    scores = []
    for factor in (1.0, 0.3):
        new = exact_data(
            plain.angle, factor * plain.magnitude, track=["other"] * 400, convention="turning"
        )
        assert np.mean(cy.decode(herd[0], new, method="viterbi")["state"] == states) > 0.97
        scores.append(cy.backtest(herd[0], new, horizons=[1]).loc[1, "magnitude"])
    assert scores[1]["crps"] / 0.3 == pytest.approx(scores[0]["crps"], rel=0.12)
    assert 0.8 < scores[1]["coverage"] < 0.97


@pytest.mark.slow
@pytest.mark.once
def test_a_thousand_levels():
    data, formula = behaviours.herd(0, 1000)[0], "(1 | track)"
    idata = quick_fit(
        data,
        n_states=2,
        emission_formulas={"magnitude": formula},
        transition_formula=formula,
        draws=50,
    )
    assert_allclose(cy.coefficients(idata, of="magnitude")["median"], 0.6, atol=0.15)
    assert np.isfinite(cy.score(idata, data[:500]))
