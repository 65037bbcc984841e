"""What a run and its result must say, and work that must not be lost."""

import datetime
import logging
import os
import signal
import subprocess
import sys
import warnings

import arviz as az
import numpy as np
import pandas as pd
import pymc as pm
import pytest

import pymc_cylihmm as cy
from pymc_cylihmm.stored import advice, files
from pymc_cylihmm.stored.groups import groups_of, result_like
from pymc_cylihmm.stored.messages import check_result
from pymc_cylihmm.stored.result import Stored
from tests import outside
from tests.designs import simulated
from tests.fits import exact_data, quick_fit, quick_sample

pytestmark = pytest.mark.slow
SHORT = {"draws": 20, "tune": 20, "chains": 1, "progressbar": False, "random_seed": 0}


@pytest.fixture(scope="module")
def two():
    return simulated(2, 300)


def test_a_stream_that_one_state_never_has(two):
    data, states = two
    depth = np.where(states == 0, np.nan, np.random.default_rng(0).gamma(3, size=300))
    data = exact_data(data.angle, data.magnitude * 1000.0**states, covariates={"depth": depth})
    with pytest.warns(UserWarning, match="no values of 'depth', so only the prior speaks"):
        quick_fit(data, n_states=2, streams={"depth": "gamma"}, draws=60)


def test_a_state_that_stays_empty(two):
    options = {
        "state_names": ["a", "b", "far"],
        "fixed": {"mean": {"far": 1e6}, "shape": {"far": 50}},
    }
    with pytest.warns(UserWarning, match="1 of the 3 states is empty"):
        quick_fit(two[0], **options, draws=60)


def test_one_chain_does_not_disagree_with_others(two):
    groups = groups_of(idata := quick_fit(two[0], chains=1))
    groups["sample_stats"]["emission_logp"] = groups["sample_stats"]["emission_logp"] + np.arange(
        200
    )
    (message,) = check_result(result_like(idata, groups))
    assert "two halves differ" in message and "chains disagree" not in message


def test_relabel_says_when_it_keeps_few_draws(two, caplog):
    idata = quick_fit(simulated(4, 150)[0], priors=cy.Priors(gamma_rate=1), draws=300)
    counts = idata.posterior["n_states"].values
    is_usual = counts == np.bincount(counts.ravel()).argmax()
    groups, rare = (
        groups_of(idata),
        np.r_[
            np.flatnonzero(is_usual[1])[:1].repeat(35), np.flatnonzero(~is_usual[1])[:1].repeat(15)
        ],
    )
    usual = np.flatnonzero(is_usual[0])[:1].repeat(250)
    for name in ("posterior", "sample_stats"):
        picks = np.array([usual, np.r_[rare, rare[-1:].repeat(200)]])
        groups[name] = (
            groups[name]
            .isel(draw=slice(250))
            .map(
                lambda x, picks=picks, old=groups[name]: x.copy(
                    data=old[x.name].values[[[0], [1]], picks]
                )
            )
        )
    with (
        pytest.warns(UserWarning, match="Only 70 of 500 draws are kept"),
        caplog.at_level(logging.INFO, "pymc_cylihmm"),
    ):
        cy.relabel(result_like(idata, groups))
    assert "az.plot_trace(aligned, var_names=" in caplog.text


def test_fits_of_different_streams_are_not_ranked_in_silence(two):
    data = exact_data(two[0].angle, two[0].magnitude, covariates={"depth": np.arange(300.0) % 7})
    fits = {
        name: cy.compute_log_likelihood(quick_fit(data, n_states=2, streams=streams, draws=60))
        for name, streams in (("plain", None), ("depth", {"depth": "normal"}))
    }
    with pytest.warns(UserWarning, match="explain different data"):
        az.compare(fits)


def test_the_log_prior_is_of_the_parameters_alone(two):
    idata = quick_fit(two[0], n_states=2, priors="paper")
    found = cy.compute_log_prior(idata).log_prior
    assert set(found.data_vars) == {"alpha", "mu", "kappa", "shape", "rate"}
    assert (found["rate"] + idata.posterior["rate"].sum("slot")).std() < 1e-9


def test_advice_keeps_the_users_model_and_priors(two):
    idata = quick_fit(two[0], priors=cy.Priors(gamma_rate=7), draws=20)
    assert "with your priors too" in advice.scan(Stored(idata), {})
    with pm.Model():
        cy.CylindricalIHMM("x", observed=two[0])
        text = advice.next_call(Stored(quick_sample(10, tune=10)), {"angle": 0.5})
    assert "in your model, give CylindricalIHMM memory=True" in text and "cy.fit" not in text


def test_new_data_of_another_length_point_to_forecast(two):
    with pm.Model():
        heat = pm.Data("heat", np.zeros(300))
        cy.CylindricalIHMM("x", observed=two[0], angle_shift=heat)
        pm.set_data({"heat": np.ones(300)})
        with pytest.raises(ValueError, match=r"cy\.forecast"):
            pm.set_data({"heat": np.ones(310)})


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_checkpoint_holds_any_coordinates(two, tmp_path):
    coords = {
        "day": [datetime.date(2024, 1, 1), datetime.date(2024, 1, 2)],
        "month": pd.period_range("2024-01", periods=2, freq="M"),
        "hour": pd.date_range("2024", periods=2, freq="h", tz="Europe/Rome"),
    }
    with pm.Model(coords=coords):
        cy.CylindricalIHMM("x", observed=two[0])
        pm.Normal("effect", dims=list(coords))
        cy.sample(**SHORT, checkpoint=tmp_path / "run.nc")
    assert files.open_result(tmp_path / "run.nc").posterior["effect"].shape == (1, 20, 2, 2, 2)


def test_a_failure_to_save_is_told_early_and_costs_no_draws(two, tmp_path, monkeypatch):
    monkeypatch.setattr(files, "_with_plain_labels", lambda _: 1 / 0)
    with pytest.warns(UserWarning) as caught:
        idata = cy.fit(two[0], **SHORT, checkpoint=tmp_path / "run.nc")
    assert sum("checkpoint was not saved" in str(x.message) for x in caught) == 2
    assert idata.posterior.sizes["draw"] == 20


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_an_impossible_start_is_drawn_again(two):
    with pm.Model():
        cy.CylindricalIHMM("x", observed=two[0][:30])
        pm.Uniform("u", 0, pm.LogNormal("top", 0, 1), observed=[1.5])
        idata = cy.sample(**SHORT | {"chains": 8, "draws": 10, "tune": 5})
    assert idata.posterior["top"].min() > 1.5


@pytest.mark.once
@pytest.mark.skipif(sys.platform != "linux", reason="signals differ")
def test_sigterm_inside_a_finaliser_still_saves_and_ends(tmp_path):
    code = """
import signal, pymc_cylihmm as cy
from pymc_cylihmm.fitting import progress
class Finalised:
    def __del__(self):
        signal.raise_signal(signal.SIGTERM)
calls = []
progress.Bar.count = lambda *_: calls.append(1) or (len(calls) == 3 and Finalised())
cy.fit(cy.load_example("wind"), draws=10**5, tune=0, chains=1, max_states=8, checkpoint="run.nc")
"""
    run = subprocess.run(
        [sys.executable, "-c", code], cwd=tmp_path, capture_output=True, timeout=600
    )
    assert run.returncode == -signal.SIGTERM, run.stderr
    assert 200 <= files.open_result(tmp_path / "run.nc").posterior.sizes["draw"] <= 400


@pytest.mark.once
def test_generated_code_follows_numbas_processor_settings():
    code = "from pymc_cylihmm.numerics.jit.routines import processor; print(processor())"
    settings = os.environ | {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": ""}
    assert (
        subprocess.check_output([sys.executable, "-c", code], env=settings, text=True)
        == "('generic', '')\n"
    )


def test_a_folder_that_denies_writing_is_tried_once(tmp_path, monkeypatch):
    tries = []

    def deny(path, _):
        tries.append(path)
        raise PermissionError(13, "Access is denied")

    monkeypatch.setattr(type(tmp_path), "write_bytes", deny)
    with pytest.raises(OSError, match="cannot be written: Access is denied"):
        files.check_writable(tmp_path / "run.nc")
    assert len(tries) == 1


def test_a_slow_state_is_not_a_line_along_the_axis(two):
    data = exact_data(two[0].angle, two[0].magnitude * 300.0 ** two[1])
    assert cy.plot_overview(quick_fit(data, n_states=2, draws=20)).axes[-1].get_yscale() == "symlog"


def test_the_labels_of_trips_from_one_port_do_not_overprint(rng):
    out = np.exp(2j * np.pi * np.arange(6) / 6)[:, None] * np.sin(np.linspace(0, np.pi, 40))
    places = 1000 + 100 * out.ravel() + rng.normal(size=(240, 2)) @ [1, 1j]
    data = cy.from_positions(places.real, places.imag, track=np.arange(240) // 40)
    spots = np.array([x.xy for x in cy.plot_track(quick_fit(data, n_states=2, draws=20)).texts]) @ [
        1,
        1j,
    ]
    assert len(spots) == 6 and np.sort(abs(spots[:, None] - spots), axis=1)[:, 1].min() > 8


@pytest.mark.once
def test_the_pot_vessel_has_one_answer_or_a_warning_from_every_seed():
    data, short = (
        outside.vessels("pots")[0].resample("2min"),
        {"draws": 40, "tune": 60, "thin": 1, "chains": 4},
    )
    with warnings.catch_warnings(action="ignore"):
        fits = [quick_fit(data, n_states=2, **short, random_seed=seed) for seed in range(6)]
        formulas = {
            "emission_formulas": {"magnitude": "(1 | track)"},
            "transition_formula": "(1 | track)",
        }
        richer = quick_fit(data, n_states=2, **formulas, **short)
    quiet = [x for x in fits if "different solutions" not in "".join(check_result(x))]
    slow_means = [cy.summary(each)["median"][0, "mean"] for each in quiet]
    assert max(slow_means, default=0) < 1.2 * min(slow_means, default=1)
    assert min(richer.posterior.attrs["chain_log_likelihoods"]) > max(
        fits[0].posterior.attrs["chain_log_likelihoods"]
    )


def test_chains_with_different_solutions_are_not_scored_in_silence(two):
    groups = groups_of(idata := quick_fit(two[0], n_states=2, draws=40))
    states = groups["posterior"]["states"].copy()
    states[1] = np.arange(300) % 2
    groups["posterior"]["states"] = states
    with pytest.warns(UserWarning, match="hold different solutions"):
        cy.score(result_like(idata, groups), two[0])
