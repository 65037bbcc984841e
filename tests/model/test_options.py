"""Options in pairs, on an untidy record, through a model block, every table and every plot."""

import inspect

import arviz as az
import numpy as np
import pandas as pd
import pymc as pm
import pytest

import pymc_cylihmm as cy
from pymc_cylihmm.stored.result import Stored
from tests.designs import simulated
from tests.fits import exact_data, quick_fit, quick_sample

FORMULA = "`air temp (°C)` + daily() + track"
SLOW, FAST = "_rest $a$", "=fast"
HEAVY_TAILS = {"angle_family": "wrapped_cauchy", "magnitude_family": "weibull"}


def untidy():
    """Two tracks with calms, missing values, rounding, a short gap and a long one."""
    (data, states), hours = simulated(2, 240, 0.9), np.r_[0:50, 54:124, 0:60, 200:260]
    rows = np.arange(240)
    labels = np.where(rows % 9 == 0, np.array([FAST, SLOW], object)[states], None)
    return cy.CylindricalData(
        np.where(rows % 31 == 5, np.nan, np.degrees(data.angle).round(-1)),
        np.where(rows % 37 == 7, np.nan, (2 * data.magnitude).round()),
        units="degrees",
        convention="compass",
        time=pd.Timestamp("2024-03-30", tz="Europe/Rome") + pd.to_timedelta(hours, "h"),
        track=["a"] * 120 + ["b"] * 120,
        covariates={"air temp (°C)": 10 + np.sin(rows), "seen": labels, "n": rows % 3 + 2 * states},
        angle_resolution=10,
        magnitude_resolution=1,
    )


def check_every_result(idata, data, tmp_path):
    idata.to_netcdf(tmp_path / "result.nc")
    has_formula = any(name.endswith("slopes") for name in idata.posterior.data_vars)
    future = {"covariates": {"air temp (°C)": 10}} if has_formula else {}
    for result in (az.from_netcdf(tmp_path / "result.nc"), cy.pool(idata, 2)):
        table, decoded = cy.summary(result), cy.decode(result)
        names = table.index.unique("state").tolist()
        assert np.isfinite(table[["median", "lower", "upper"]]).all(axis=None)
        assert table["median"].xs("share", level=1).sum() == pytest.approx(1, abs=0.1)
        assert cy.n_states(result).sum() == pytest.approx(1)
        assert cy.relabel(result).posterior["state"].values.tolist() == names
        assert cy.transitions(result).index.unique("state").tolist() == names
        assert (cy.decode(result, data)["state"] == decoded["state"]).mean() > 0.75
        assert np.isfinite(cy.score(result, data[100:]))
        assert cy.residuals(result)[["angle", "magnitude"]].std().between(0.7, 1.3).all()
        assert np.isfinite(cy.diagnose(result)["ess_emission_logp"])
        assert cy.dwell_times(result)["median"].between(0, 1).all()
        forecast = cy.forecast(result, 3, draws=40, **future)
        assert set(forecast["state"].values.flat) <= {*names, -1, "new"}
        assert (forecast["magnitude"] % 1 == 0).all()
        rows = {"time": data.time[:9], "track": ["a"] * 9, "covariates": data.covariates[:9]}
        assert set(cy.simulate(result, **rows)[1]) <= {*names, -1, "new"}
        assert cy.time_budget(result, "track")["median"].sum() == pytest.approx(2, abs=0.2)
        assert (cy.decode(result, method="viterbi")["state"] == decoded["state"]).mean() > 0.75
        assert cy.backtest(result, data[120:], horizons=[2])["coverage"].between(0.7, 1).all()
        assert cy.n_regimes(result).sum() == pytest.approx(1) and len(cy.regime_levels(result)) > 1
        assert np.isfinite(cy.check_fit(result, draws=10)["observed"]).any()
        for of in Stored(result).description.designs:
            assert np.isfinite(cy.coefficients(result, of=of)["median"]).all()
        extras = {"plot_forecast": (forecast,), "plot_covariate": ("daily",)}
        for name in (x for x in cy.__all__ if x.startswith("plot_")):
            plot = getattr(cy, name)
            track = {"track": "a"} if "track" in inspect.signature(plot).parameters else {}
            if name != "plot_scan" and (has_formula or name != "plot_covariate"):
                drawn = np.ravel(plot(result, *extras.get(name, ()), **track))[0]
                drawn.figure.savefig(tmp_path / f"{name}-{len(names)}.png", dpi=30)
    return cy.decode(idata)["state"].to_numpy()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The chains disagree", "ignore:More than 20 figures")
@pytest.mark.parametrize(
    "options",
    [
        {"memory": True, "transition_formula": FORMULA, "known_states": "seen"},
        {
            **HEAVY_TAILS,
            "memory": True,
            "coupled": True,
            "n_states": 3,
            "transition_formula": FORMULA,
        },
        pytest.param(
            {
                "magnitude_family": "lognormal",
                "memory": "magnitude",
                "coupled": True,
                "n_states": 2,
                "sticky": True,
                "known_states": "seen",
            },
            marks=pytest.mark.once,
        ),
        pytest.param(
            {
                "memory": True,
                "streams": {"n": "poisson"},
                "allowed_moves": {SLOW: [FAST], FAST: [SLOW]},
                "known_states": "seen",
                "transition_formula": {SLOW: "s(daily) + (1 | track)"},
                "emission_formulas": {
                    "magnitude": {FAST: "s(`air temp (°C)`)"},
                    "n": "(1 | track)",
                    "angle": "daily()",
                },
            },
            marks=pytest.mark.once,
        ),
        pytest.param(
            {
                **HEAVY_TAILS,
                "coupled": True,
                "transition_formula": FORMULA,
                "emission_formulas": dict.fromkeys(
                    ("magnitude", "concentration", "angle"), "`air temp (°C)`"
                ),
            },
            marks=pytest.mark.once,
        ),
        pytest.param(
            {**HEAVY_TAILS, "sticky": True, "known_states": "seen"}, marks=pytest.mark.once
        ),
        {
            "memory": True,
            "memory_span": "6h",
            "shared": {"shape": True},
            "fixed": {"angle_memory": 0},
            "transition_formula": "stay() + daily()",
            "max_stay": 6,
            "emission_formulas": {"magnitude": "shared(s(daily) + (1 | track))"},
        },
        pytest.param(
            {
                "state_names": [SLOW, FAST, "east"],
                "fixed": {"mu": {"east": 90}},
                "known_states": "seen",
                "streams": {"n": {"family": "binomial", "trials": 5}},
                "ordered": {"mean": [SLOW, FAST], "n_p": [SLOW, FAST]},
                "shared": {"sd": True},
                "transition_formula": {SLOW: "s(stay) + daily()", FAST: "(1 | track)"},
                "emission_formulas": {"p_zero": "`air temp (°C)`", "kappa": "shared(daily())"},
            },
            marks=pytest.mark.once,
        ),
    ],
    ids=lambda options: "-".join(options),
)
def test_options_combine(options, tmp_path):
    data = untidy()
    with pm.Model() as model:
        block = cy.CylindricalIHMM(
            "x", observed=data, priors=cy.Priors(zero_b=pm.Data("b", 3.0)), **options
        )
        idata = quick_sample(60, tune=150, chains=2)
        again = pm.sample_posterior_predictive(
            idata, var_names=["x"], random_seed=0, progressbar=False
        )
    point = {rv.name: idata.posterior[rv.name].values[0, -1] for rv in model.free_RVs}
    assert np.isfinite(model.compile_logp(mode="FAST_COMPILE")(point))
    speeds = again.posterior_predictive["x"].values[..., 1]
    assert np.median(speeds) == pytest.approx(np.nanmedian(data.magnitude), abs=1)
    assert (block.slopes is None) == ("transition_formula" not in options)

    states = check_every_result(idata, data, tmp_path)
    if "known_states" in options:
        labels = data.covariates["seen"]
        assert states[labels.notna()].tolist() == labels.dropna().tolist()


def test_known_labels_name_their_states(tmp_path):
    data = untidy()
    idata = quick_fit(data, known_states=data.covariates["seen"].to_numpy(), draws=40)
    assert cy.summary(idata).index.unique("state").tolist() == [SLOW, FAST]
    assert f"to {FAST}" in cy.transitions(idata).index.unique("parameter")
    assert list(cy.decode(idata, data[:5]))[-3:] == [f"p_{SLOW}", f"p_{FAST}", "p_new"]
    legend = cy.plot_track(idata).get_legend()
    assert [text.get_text() for text in legend.get_texts()] == [SLOW, FAST]
    assert cy.plot_roses(idata)[0].get_title().startswith(SLOW)
    assert not any(text.get_parse_math() for text in legend.get_texts())


def test_an_unlabelled_state_takes_a_free_number():
    data, states = simulated(2, 200)
    idata = quick_fit(data, known_states=np.where(states == 0, 0.0, np.nan), draws=40)
    assert cy.summary(idata).index.unique("state").tolist() == [1, 0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sticky": True, "transition_formula": "daily()"}, "Leave sticky out"),
        ({"n_states": 2, "max_states": 5}, "only one of them"),
        ({"n_states": 2, "initial_states": 3}, "Leave out initial_states"),
        ({"n_states": 1, "transition_formula": "daily()"}, "n_states must be.*from 2"),
        ({"transition_formula": "daily(12) * yearly()"}, "75 terms.*at most 64"),
        ({"n_states": 1, "known_states": "seen"}, "2 different labels.*n_states is 1"),
        ({"known_states": "behaviour"}, r"covariates=\['behaviour'\]"),
        ({"known_states": ["a", None]}, "each of the 240 entries"),
        ({"known_states": [None] * 240}, "holds no label"),
        ({"known_states": ["a", 1] * 120}, "all be text, or all whole"),
        ({"known_states": ["new"] * 240}, "Choose another"),
        ({"angle_family": "cardioid"}, '"von_mises" or "wrapped_cauchy"'),
    ],
)
def test_what_cannot_work_is_refused_before_sampling(options, message):
    with pytest.raises(ValueError, match=message):
        quick_fit(untidy(), **options)


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        {"max_states": 6, "transition_formula": "daily()"},
        {"n_states": 2, "transition_formula": "daily()"},
        {"allowed_moves": {SLOW: [FAST], FAST: []}},
    ],
    ids=lambda options: "-".join(options),
)
def test_nuts_runs_beside_transitions_with_slopes(options):
    data = simulated(2, 80, 0.9)[0]
    time = pd.date_range("2024", periods=80, freq="h")
    with pm.Model():
        cy.CylindricalIHMM(
            "x", observed=exact_data(data.angle, data.magnitude, time=time), **options
        )
        pm.Normal("y", pm.Normal("level", 0, 10), 1, observed=np.full(25, 3.0))
        idata = quick_sample(200, tune=200, chains=1)
    assert idata.posterior["level"].mean() == pytest.approx(3, abs=0.1)
