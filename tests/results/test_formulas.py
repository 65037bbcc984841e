"""Formulas on what states emit, as a user meets them."""

import itertools

import arviz as az
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.special import softmax

import pymc_cylihmm as cy
from pymc_cylihmm.results.prediction.newcomers import NewEffects
from pymc_cylihmm.results.prediction.passes import Passes
from pymc_cylihmm.stored.result import Stored
from tests import designs, outside
from tests.fits import exact_data, quick_fit
from tests.monte_carlo import LIMIT

FITTED, EFFECTS = designs.herd(0, 8, 150, is_even=True)


def new_animals(length, **factors):
    """With x at 0, and the steps of both states times a factor. And their states."""
    track = np.repeat(list(factors), length)
    data, states = cy.simulate(designs.two_gaits(), track=track, random_seed=1)
    steps = data.magnitude * np.repeat(list(factors.values()), length)
    return exact_data(data.angle, steps, track=track, covariates={"x": 0 * steps}), states


@pytest.fixture(scope="module")
def herd():
    formulas = {"magnitude": "x + (1 | track)"}
    return quick_fit(FITTED, n_states=2, emission_formulas=formulas, draws=150, thin=1)


def covers(table, truth):
    margin = (table["upper"] - table["lower"]) / 2  # so that chance fails no test
    return np.all((table["lower"] - margin < truth) & (truth < table["upper"] + margin))


@pytest.mark.slow
def test_slopes_spreads_and_individuals(herd, tmp_path):
    herd.to_netcdf(tmp_path / "herd.nc")
    table = cy.coefficients(az.from_netcdf(tmp_path / "herd.nc"), of="magnitude")
    assert table.index.tolist() == [(k, term) for k in (0, 1) for term in ("x", "sd(track)")]
    assert covers(table.xs("x", level=1), designs.HERD_SLOPES)
    assert covers(table.xs("sd(track)", level=1), designs.HERD_SPREADS)
    own = (
        cy.coefficients(herd, of="magnitude", individuals=True).loc[0].filter(like="track[", axis=0)
    )
    assert np.corrcoef(own["median"], EFFECTS[:, 0])[0, 1] > 0.7
    with pytest.raises(ValueError, match="Choose one of 'magnitude' with of="):
        cy.coefficients(herd)


@pytest.mark.slow
@pytest.mark.once
def test_a_new_individual_is_integrated_over(herd):
    large, _ = new_animals(300, large=1.6)
    table = cy.coefficients(herd, of="magnitude", individuals=True).filter(like="track[", axis=0)
    average = (table["median"] ** 2).groupby("term").sum().idxmin()[6:-1]
    as_average = exact_data(
        large.angle, large.magnitude, track=[int(average)] * 300, covariates={"x": np.zeros(300)}
    )
    assert cy.score(herd, large) > cy.score(herd, as_average) + 0.03
    assert (
        cy.residuals(herd, large)["magnitude"][50:].mean()
        < cy.residuals(herd, as_average)["magnitude"][50:].mean() - 0.2
    )
    assert cy.decode(herd, large)[["p_0", "p_1"]].sum(axis=1).round(6).eq(1).all()
    future = cy.forecast(herd, 2, data=large, covariates={"x": 0}, draws=200, random_seed=0)
    assert future["track"].values.tolist() == ["large"]


@pytest.mark.slow
@pytest.mark.once
def test_each_new_individual_is_forecast_with_its_own_effect(herd):
    """In each state, future steps are as long as that animal's own, less a little shrinkage."""
    pair, states = new_animals(300, small=0.75, large=1.35)
    future = cy.forecast(herd, 40, data=pair, covariates={"x": 0}, draws=200, random_seed=0)
    found = future.to_dataframe().groupby(["track", "state"])["magnitude"].mean()
    own = pd.Series(pair.magnitude).groupby([pair.track, states]).mean()
    assert_allclose(np.log(found), np.log(own), atol=0.15)


@pytest.mark.slow
def test_a_new_individuals_effects_follow_their_exact_posterior(herd):
    """Under one draw of all else, by quadrature over the effects of the two states."""
    stored, (large, _) = Stored(herd.isel(chain=[0], draw=[-1])), new_animals(150, large=1.4)
    passes, places, order = Passes(stored, large, (None, None)), NewEffects(stored), np.arange(2)
    drawn = list(passes())
    weights = softmax([passes.log_weights(x, is_ahead=False)[0] for x in drawn])
    row = [x.name for x in stored.emission.parameters].index("magnitude_effect_9")
    found = np.array([x.theta[row] for x in drawn])
    grid = np.array(list(itertools.product(np.linspace(-4, 6, 51), repeat=2)))
    tables = (passes.densities.by_step(places.placed(drawn[0].draw, order, x).theta) for x in grid)
    first = drawn[0].inference
    fits = [first.chain.given(each, first.is_start).log_density.sum() for each in tables]
    exact = softmax(fits - np.sum(grid**2, axis=1) / 2)
    means, size = exact @ grid, 1 / np.sum(weights**2)
    sds = np.sqrt(exact @ (grid - means) ** 2)
    assert size > 200 and np.all(np.abs(weights @ found - means) < LIMIT * sds / size**0.5)
    assert_allclose(np.sqrt(weights @ (found - means) ** 2), sds, rtol=LIMIT / (2 * size) ** 0.5)


def homing_track(rng, count):
    """Steps of about 1, each aimed at the origin."""
    places = [300 * np.exp(2j * np.pi * rng.random())]
    for _ in range(count - 1):
        aim = np.angle(-places[-1]) + rng.vonmises(0, 20)
        places.append(places[-1] + rng.gamma(20, 0.05) * np.exp(1j * aim))
    return np.array(places)


@pytest.mark.slow
@pytest.mark.parametrize("end", [None, -1])
def test_a_forecast_follows_its_own_way_to_a_centre(end):
    rng = np.random.default_rng(0)
    xy = np.r_[homing_track(rng, 150), homing_track(rng, 150)]
    options = {"track": np.repeat(["a", "b"], 150), "centres": {"home": (0, 0)}}
    idata = quick_fit(
        cy.from_positions(xy.real, xy.imag, **options),
        n_states=1,
        emission_formulas={"angle": "home_angle"},
    )
    # This one heads east, and home lies to the north. Its last row has no step, or a known one.
    away = cy.from_positions([-3, -2, -1, 0, 1], [-500] * 5, centres=options["centres"])[:end]
    turns = cy.forecast(idata, 12, data=away, draws=200, random_seed=0)["angle"]
    first = turns.sel(horizon=1).mean()
    assert first == pytest.approx(np.pi / 2 if end else 0, abs=0.35)
    assert abs(turns.sel(horizon=12).mean()) < 0.1
    assert cy.forecast(idata, 2, draws=20)["angle"].shape == (20, 2, 2)
    lost = cy.from_positions([0, 1, 2, np.nan], [9, 9, 8, 9], centres=options["centres"])
    with pytest.raises(ValueError, match=r"no position in its last row \(3\)"):
        cy.forecast(idata, 2, data=lost)


def test_turns_beside_a_step_rounded_to_zero_keep_their_covariates():
    x, y = [0, 1, 1, 2, 4, 4, 5], [0, 0, 0, 1, 1, 3, 5]
    data = cy.from_positions(
        x, y, covariates={"z": np.arange(7.0)}, position_resolution=1, centres={"home": (9, 0)}
    )

    def loglik(**options):
        given = {"mu": 0, "kappa": 2, "shape": 3, "rate": 2, "transition": [[1]]} | options
        return cy.loglik(cy.Parameters(**given), data)

    # Row 1 has no recorded turn, but a true one.
    formula, effect = {"concentration": "I(z == 1)"}, {"concentration": {"I(z == 1)": 2.0}}
    assert abs(loglik(emission_formulas=formula, effects=effect) - loglik()) > 0.01
    pull = {"emission_formulas": {"angle": "home_angle"}, "effects": {"angle": {"home_angle": 1}}}
    assert np.isfinite(loglik(**pull))


def test_relabel_has_the_effects(herd):
    draws = cy.relabel(herd).posterior["magnitude_coefficients"].sel(magnitude_term="x")
    table = cy.coefficients(herd, of="magnitude").xs("x", level=1)
    assert_allclose(draws.median(["chain", "draw"]), table["median"])


def test_new_animals_differ_from_each_other(herd):
    track = np.repeat(list("abcdefghijkl"), 600)
    data, states = cy.simulate(
        herd, track=track, covariates={"x": 0 * np.arange(7200)}, random_seed=0
    )
    means = pd.Series(np.log(data.magnitude)[states == 0]).groupby(track[states == 0]).mean()
    assert 0.1 < means.std() < 1


def test_the_curve_of_a_covariate(herd):
    (ax,) = cy.plot_covariate(herd, "x")
    x, y = ax.lines[0].get_data()
    slope = cy.coefficients(herd, of="magnitude").loc[(0, "x"), "median"]
    assert np.polyfit(x, np.log(y), 1)[0] == pytest.approx(slope, abs=0.02)
    middle = np.interp(FITTED.covariates["x"].mean(), x, y)
    assert middle == pytest.approx(cy.summary(herd).loc[(0, "mean"), "median"], rel=0.03)


def test_given_effects_are_in_the_terms_own_units():
    x, angle, step = np.array([0.0, 10, 30]), np.array([0.1, 2, 5]), np.array([1.0, 2, 3])
    options = {"mu": 1, "kappa": 2, "shape": 3, "rate": 4, "transition": [[1]]}
    moved = cy.Parameters(
        **options, emission_formulas={"magnitude": "x"}, effects={"magnitude": {"x": 0.05}}
    )
    expected = (
        cy.loglik(cy.Parameters(**options), exact_data(angle, step / np.exp(0.05 * x)))
        - 0.05 * x.sum()
    )
    assert cy.loglik(moved, exact_data(angle, step, covariates={"x": x})) == pytest.approx(expected)


@pytest.mark.slow
def test_a_seasonal_swing_needs_no_more_states():
    data = designs.seasonal(0)[0]
    idata = quick_fit(data, emission_formulas={"magnitude": "yearly()"}, tune=300, thin=5)
    assert cy.n_states(idata).idxmax() == 2
    assert covers(cy.coefficients(idata, of="magnitude"), [0.6, 0, 0.6, 0.3])
    assert cy.n_states(quick_fit(data, tune=300, thin=5)).idxmax() > 3


@pytest.mark.slow
@pytest.mark.once
@pytest.mark.parametrize("height", [0.0, 0.8])
def test_a_smooth_finds_two_peaks_and_invents_none(height):
    data, truth = designs.two_peaks(0, height)
    idata = quick_fit(data, n_states=2, emission_formulas={"magnitude": "s(daily)"}, thin=1)
    (ax,) = cy.plot_covariate(idata, "daily")
    slow, fast = (line.get_ydata()[:-1:2] for line in ax.lines[:2])
    assert_allclose(fast, truth, rtol=0.15)
    assert_allclose(slow, 0.5, rtol=0.15)


@pytest.mark.slow
@pytest.mark.once
@pytest.mark.filterwarnings("ignore:The effective")
def test_the_elephant_seals():
    data, options = outside.seals()
    idata = quick_fit(data, **options, draws=100, thin=1, chains=3)
    pulls = cy.coefficients(idata, of="angle")["median"].droplevel(1)
    assert -0.82 < pulls["outbound"] < -0.5 and 0.32 < pulls["inbound"] < 0.49
    slopes = cy.coefficients(idata)["median"]
    assert 0.815 < 1_021_000 * slopes["outbound", "search", "colony_distance"] < 2.106
    assert 0.555 < 75 * slopes["search", "inbound", "elapsed"] < 1.512
    track, states = cy.simulate(idata, track=np.repeat(range(101, 109), 500), random_seed=0)
    distance = track.covariates["colony_distance"].to_numpy()
    gain = np.diff(distance)[(states[:-1] == "outbound") & (np.diff(track.track) == 0)]
    assert np.median(gain) > 20_000 and track.positions.iloc[0].tolist() == pytest.approx(
        [70, -49], abs=2
    )


def test_centres():
    data = cy.from_positions([0, 3, 3, np.nan, 6], [0, 0, 4, 0, 4], centres={"home": (0, 0)})
    assert_allclose(data.covariates["home_distance"], [0, 3, 5, 5, np.hypot(6, 4)])
    assert_allclose(data.covariates["home_angle"][:3], [np.nan, -np.pi, np.arctan2(3, -4)])
    north = cy.from_positions([0, 1, 2], [0, 0, 0], lonlat=True, centres={"pole": (0, 90)})
    assert_allclose(north.covariates.iloc[1], [10_001_966, np.pi / 2], rtol=1e-6)


MOVES = {"a": ["b"], "b": ["c"], "c": []}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"emission_formulas": {"depth": "x"}}, "can only be for 'concentration', 'angle'"),
        ({"emission_formulas": {"magnitude": "y"}}, r"emission_formulas\['magnitude'\] names 'y'"),
        ({"emission_formulas": {"magnitude": "gappy"}}, r"'gappy' is missing in 1 row \(2\)"),
        ({"emission_formulas": {"magnitude": "x + I(2 * x)"}}, "collinear with x"),
        ({"emission_formulas": {"angle": "one"}}, "same in every row"),
        ({"emission_formulas": {"magnitude": "s(x)"}}, "needs a fixed number of states"),
        ({"transition_formula": "(1 | x)"}, "needs a fixed number of states"),
        ({"n_states": 2, "transition_formula": "(1 | one)"}, "has 1 levels"),
        ({"n_states": 2, "transition_formula": "x * s(x)"}, "can only be added"),
        ({"n_states": 2, "transition_formula": {"a": "x"}}, "Name states with allowed_moves"),
        ({"allowed_moves": MOVES, "transition_formula": {("a", "c"): "x"}}, "no allowed move"),
        ({"allowed_moves": MOVES, "n_states": 2}, "Leave n_states out"),
        ({"allowed_moves": {"a": ["z"], "b": []}}, "lets 'a' enter 'z'"),
        (
            {"allowed_moves": MOVES, "known_states": ["a", "c", *[None] * 4]},
            "'a' in row 0 to 'c' in row 1",
        ),
    ],
)
def test_mistakes_are_named_before_sampling(options, message):
    columns = {"x": [1, 3, 2, 6, 4, 9], "one": [1] * 6, "gappy": [1, 2, np.nan, 1, 5, 2]}
    with pytest.raises(ValueError, match=message):
        quick_fit(exact_data(np.arange(6), np.arange(1, 7), covariates=columns), **options)
