"""From a fit to a paper: shares under a cycle, budgets, names and the most probable path."""

import itertools

import arviz as az
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import pymc_cylihmm as cy
from pymc_cylihmm.given.likelihood import inference_at
from tests import designs
from tests.fits import exact_data, quick_fit, values

SLOPES = {"Intercept": [[0, -2.5], [-2.5, 0]], "daily()[cos]": [[0, 2], [-1.5, 0]]}
CYCLE = designs.two_gaits(
    transition=None,
    transition_formula="daily()",
    coefficients=SLOPES | {"daily()[sin]": np.zeros((2, 2))},
)
DAY = pd.date_range("2024-01-01", periods=24, freq="h")


def hours(length):
    return pd.date_range("2024-01-01", periods=length, freq="h")


@pytest.fixture(scope="module", params=[{"n_states": 2}, {}], ids=["fixed", "learnt"])
def cyclic(request):
    data = cy.simulate(CYCLE, time=hours(2400), random_seed=0)[0]
    return quick_fit(data, transition_formula="daily()", draws=60, **request.param)


@pytest.mark.slow
@pytest.mark.once
def test_shares_and_stays_under_a_cycle_are_those_of_a_simulation(cyclic):
    runs = [cy.simulate(cyclic, time=hours(9600), random_seed=seed)[1] for seed in range(20)]
    is_first = np.concatenate(runs) == 0
    starts = np.flatnonzero(np.diff(is_first)) + 1
    lengths, of_first = np.diff(starts), is_first[starts[:-1]]
    for result in (cyclic, cy.pool(cyclic, 2)):
        table = (
            cy.transitions(result, at={"time": list(map(str, DAY))})["median"]
            .xs(0, level=1)
            .unstack()
        )
        assert_allclose(table["share"], is_first.reshape(-1, 24).mean(axis=0), atol=0.04)
        assert np.abs(table["stationary"] - table["share"]).max() > 0.2
        assert table["dwell"][8] == pytest.approx(
            lengths[of_first & (starts[:-1] % 24 == 8)].mean(), rel=0.12
        )
        dwell = cy.summary(result).xs("dwell", level=1)["median"]
        assert_allclose(dwell, [lengths[of_first].mean(), lengths[~of_first].mean()], rtol=0.08)
        drawn = cy.plot_covariate(result, "daily")[-1].lines[0].get_ydata()
        assert_allclose(drawn[:-1:2], table["share"], atol=0.01)


@pytest.fixture(scope="module")
def animals():
    track = np.repeat(["a", "b", "c"], 100)
    covariates = {"sex": np.where(track == "a", "F", "M"), "temp": np.sin(np.arange(300.0))}
    rows = {"track": track, "covariates": covariates, "time": np.tile(hours(100), 3)}
    data = cy.simulate(designs.two_gaits(rate=[2, 2]), **rows, random_seed=1)[0]
    return quick_fit(data, n_states=2, draws=100)


def test_a_time_budget_is_that_of_the_paths(animals):
    is_slow = np.take_along_axis(
        values(animals, "shape") / values(animals, "rate") < 1.5, values(animals, "states"), 1
    )
    by_track = is_slow.reshape(-1, 3, 100).mean(axis=2)
    table = cy.time_budget(animals, "track")
    assert table.index.names == ["track", "state"] and list(table) == list(cy.summary(animals))
    assert_allclose(
        table.xs(0, level=1).iloc[:, :3].T, np.quantile(by_track, [0.5, 0.025, 0.975], axis=0)
    )
    difference = cy.time_budget(animals, "sex", difference=("F", "M")).loc[("F - M", 0)]
    assert_allclose(
        difference.iloc[:3].tolist(), np.quantile(by_track @ [1, -0.5, -0.5], [0.5, 0.025, 0.975])
    )
    assert_allclose(
        cy.time_budget(animals)["median"], cy.summary(animals).xs("share", level=1)["median"]
    )
    assert [len(cy.time_budget(animals, x)) for x in ("hour", "temp", ["sex", "month"])] == [
        48,
        10,
        4,
    ]
    assert len(cy.plot_time_budget(animals, ["sex", "track"]).get_xticks()) == 3
    with pytest.raises(
        ValueError, match="only by 'track', 'hour', 'day', 'week', 'month', 'year', 'sex', 'temp'"
    ):
        cy.time_budget(animals, "age")


def test_names_hold_everywhere_and_through_saving(animals, tmp_path):
    cy.name_states(animals, {1: "=fly $a$"}).to_netcdf(tmp_path / "named.nc")
    named, names = az.from_netcdf(tmp_path / "named.nc"), ["0", "=fly $a$"]
    assert cy.summary(named).index.unique("state").tolist() == names
    assert cy.decode(named)["state"].tolist() == [names[x] for x in cy.decode(animals)["state"]]
    assert set(cy.simulate(named, 200, random_seed=0)[1]) == set(names)
    assert cy.summary(animals).index.unique("state").tolist() == [0, 1]
    pooled = cy.name_states(cy.pool(named, {"x": ["0"], "y": ["=fly $a$"]}), ["rest", "go"])
    assert cy.time_budget(pooled).index.tolist() == ["rest", "go"]
    with pytest.raises(ValueError, match="share a name"):
        cy.name_states(animals, ["a", "a"])


def test_the_most_probable_path_beats_all_others():
    data = cy.simulate(
        CYCLE, time=DAY[[0, 1, 2, 3, 4, 5, 6, 0, 1, 2]], track=[0] * 7 + [1] * 3, random_seed=3
    )[0]
    data = exact_data(data.angle, np.clip(data.magnitude, 1, 1.8), time=data.time, track=data.track)
    found = inference_at(CYCLE, data)
    table, initial, matrices, is_start = (
        found.table,
        CYCLE.initial,
        found.chain.matrices,
        found.is_start,
    )

    def height(path):
        chances = (
            initial[k] if is_start[t] else matrices[t, path[t - 1], k] for t, k in enumerate(path)
        )
        return table[range(10), path].sum() + np.log(list(chances)).sum()

    best = max(itertools.product((0, 1), repeat=10), key=height)
    assert tuple(cy.decode(CYCLE, data, method="viterbi")["state"]) == best


@pytest.mark.slow
@pytest.mark.once
def test_the_most_probable_path_of_a_fit(cyclic):
    for result in (cyclic, cy.pool(cyclic, 2)):
        whole, by_row = cy.decode(result, method="viterbi"), cy.decode(result)
        assert np.mean(whole["state"] == by_row["state"]) > 0.97
        # The two need not differ where the states are clear. They do where steps are missing.
        sparse = cy.simulate(CYCLE, time=hours(2000), random_seed=1)[0]
        sparse = exact_data(sparse.angle, None, time=sparse.time)
        whole, by_row = (
            cy.decode(result, sparse, method=x)["state"] for x in ("viterbi", "marginal")
        )
        assert 0.8 < np.mean(whole == by_row) < 1
        assert np.count_nonzero(np.diff(whole)) < np.count_nonzero(np.diff(by_row))


def test_a_forecasts_covariates_go_to_their_tracks():
    track, x = np.repeat(["a", "b"], 150), np.sin(np.arange(300.0))
    truth = designs.two_gaits(emission_formulas={"magnitude": "x"}, effects={"magnitude": {"x": 1}})
    data = cy.simulate(truth, track=track, covariates={"x": x}, random_seed=0)[0]
    idata = quick_fit(data, n_states=2, emission_formulas={"magnitude": "x"}, draws=30)
    future = cy.forecast(
        idata, 2, covariates={"track": list("baba"), "x": [5, -5, 5, -5]}, draws=50
    )
    assert (
        future["magnitude"].sel(track="b").median()
        > 100 * future["magnitude"].sel(track="a").median()
    )


def test_a_period():
    data = exact_data(
        np.arange(96) % 6, 1 + np.arange(96), time=np.tile(hours(48), 2), track=[0] * 48 + [1] * 48
    )
    part = data.between("2024-01-02", "2024-01-02 05")
    assert part.row.tolist() == [*range(24, 30), *range(72, 78)] and list(part._layout.ends) == [
        6,
        12,
    ]
    with pytest.raises(ValueError, match="No row lies between"):
        data.between("2025")
