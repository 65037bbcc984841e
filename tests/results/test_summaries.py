import arviz as az
import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import signal

import pymc_cylihmm as cy
from pymc_cylihmm.results.labels.matching import match_labels
from tests.designs import simulated
from tests.fits import exact_data, quick_fit, quick_sample


def test_matching_undoes_any_permutation():
    rng = np.random.default_rng(0)
    truth = rng.integers(5, size=300)
    slots = np.array([rng.permutation(20)[:5] for _ in range(50)])
    noisy = np.where(rng.random((50, 300)) < 0.3, rng.integers(5, size=(50, 300)), truth)
    paths = np.take_along_axis(slots, noisy, axis=1).astype(np.int8)
    matched, sizes = match_labels(list(paths), np.sort(slots))
    order = [slots[0].tolist().index(slot) for slot in matched[0]]
    np.testing.assert_array_equal(matched, slots[:, order])
    np.testing.assert_array_equal(sizes, (noisy[..., None] == order).sum(axis=1))


def test_the_summary_recovers_the_states_in_order_of_magnitude(two_states):
    idata, states = two_states
    assert cy.n_states(idata).idxmax() == 2 and cy.n_states(idata).sum() == pytest.approx(1)
    table = cy.summary(idata)
    truth = {"kappa": [0.5, 10], "shape": 4, "rate": [8, 2], "mean": [0.5, 2], "dwell": 10}
    for name, expected in (truth | {"share": [states.mean(), 1 - states.mean()]}).items():
        rows = table.xs(name, level="parameter")
        assert np.all(np.abs(rows["median"] - expected) < rows["upper"] - rows["lower"]), name
    decoded = cy.decode(idata)
    assert (decoded["state"] == 1 - states).mean() > 0.95
    np.testing.assert_allclose(decoded[["p_0", "p_1"]].sum(axis=1), 1)


def test_transitions(two_states):
    medians = cy.transitions(two_states[0])["median"].unstack()
    np.testing.assert_allclose(medians[["to 0", "to 1"]], [[0.9, 0.1], [0.1, 0.9]], atol=0.05)
    flows = medians["stationary"] * [medians.loc[0, "to 1"], medians.loc[1, "to 0"]]
    assert flows[0] == pytest.approx(flows[1], rel=0.05)
    assert medians.loc[0, "dwell"] == pytest.approx(1 / (1 - medians.loc[0, "to 0"]), rel=0.01)


@pytest.mark.slow
def test_states_that_differ_only_in_directions_0_and_pi():
    radians, _ = simulated(2, 600, mu=[0, np.pi], kappa=8, rate=2)
    idata = quick_fit(
        exact_data(np.degrees(radians.angle), radians.magnitude, units="degrees"), chains=4
    )
    mu = cy.summary(idata).xs("mu", level="parameter")
    assert sorted(np.round(mu["median"] / 180) % 2) == [0, 1]
    assert (mu["upper"] - mu["lower"]).max() < 8 and mu["r_hat"].max() < 1.02

    aligned = cy.relabel(idata)
    # A share may take only two values here, for which ArviZ has no R-hat.
    theirs = az.summary(aligned, var_names=["~share"], round_to="none")
    assert type(aligned) is type(idata) and np.isfinite(theirs.to_numpy(float)).all()
    np.testing.assert_allclose(theirs.loc[["mu[0]", "mu[1]"], "mean"], mu["median"], atol=0.3)
    np.testing.assert_allclose(theirs.loc[["mu[0]", "mu[1]"], "r_hat"], mu["r_hat"], atol=2e-3)
    assert az.plot_trace(aligned, var_names=["mu"]) is not None


def test_an_outlier_is_a_negligible_state():
    data, _ = simulated(2, 300)
    with pytest.warns(UserWarning, match="1048"):
        spiked = cy.CylindricalData(data.angle, np.where(np.arange(300) == 7, 1048, data.magnitude))
    idata = quick_fit(spiked)
    assert cy.summary(idata).xs("mean", level=1)["negligible"].tolist() == [False, False, True]
    assert np.flatnonzero(cy.decode(idata)["state"] == 2).tolist() == [7]


def test_chains_without_the_chosen_number_of_states_are_named():
    options = {"draws": 20, "tune": 0, "thin": 1, "extra_moves": False, "chains": 3}
    idata = quick_fit(simulated(4, 1000)[0], initial_states=[3, 6, 3], **options)
    with pytest.warns(UserWarning, match=r"Chains \[1\] seldom or never have 3 states"):
        assert cy.relabel(idata).posterior["chain"].values.tolist() == [0, 2]
    with pytest.raises(ValueError, match="No draw has n_states=20"):
        cy.summary(idata, n_states=20)


def test_rows_times_and_tracks_survive_netcdf(tmp_path):
    data, _ = simulated(2, 60)
    minutes = np.repeat(np.r_[0:10, 12:32], 2)[::-1] * 15
    frame = pd.DataFrame({"track": ["=SUM(A1)", "a/b $x$"] * 30})
    frame["time"] = pd.Timestamp("2024-03-31", tz="Europe/Rome") + pd.to_timedelta(minutes, "min")
    with pm.Model():
        cy.CylindricalIHMM("odd", observed=exact_data(data.angle, data.magnitude, **frame))
        cy.CylindricalIHMM("plain", observed=data)
        idata = quick_sample(20)
    idata.to_netcdf(tmp_path / "fit.nc")
    stored = az.from_netcdf(tmp_path / "fit.nc")
    decoded = cy.decode(stored, name="odd")
    pd.testing.assert_frame_equal(decoded, cy.decode(idata, name="odd"))
    pd.testing.assert_frame_equal(decoded.sort_index()[["track", "time"]], frame, check_names=False)
    assert set(cy.relabel(stored, name="plain").posterior.data_vars) >= {"plain_mu", "plain_mean"}
    with pytest.raises(ValueError, match=r"\['odd', 'plain'\]. Choose one with name="):
        cy.summary(stored)


def test_something_else_is_not_a_result(two_states):
    with pytest.raises(ValueError, match="not a result of fit"):
        cy.summary(cy.relabel(two_states[0]))


def test_autocorrelation_time_and_geweke_scores():
    rng = np.random.default_rng(0)
    chains = signal.lfilter([1], [1, -0.8], rng.normal(size=(200, 3000)))
    assert np.mean([cy.autocorr_time(chain) for chain in chains]) == pytest.approx(9, rel=0.1)
    assert np.std([cy.geweke(chain) for chain in chains]) == pytest.approx(1, abs=0.2)
    drifting = 0.1 * chains[0] + np.linspace(-0.5, 0.2, 3000)
    assert cy.geweke(drifting) < -5
    assert cy.geweke(drifting % (2 * np.pi), circular=True) == pytest.approx(cy.geweke(drifting))
    with pytest.raises(ValueError, match="one chain"):
        cy.geweke(chains)


def test_diagnose(two_states):
    report = cy.diagnose(two_states[0])
    assert report["geweke_success_rate"] >= 0.7 and 0.7 < report["median_act"] < 2
    assert report["r_hat_emission_logp"] < 1.05 and report["ess_alpha"] > 100
