"""Results that a release wrote must open, whole, in every later one. Never remake these files.

Each holds 2 chains of 12 draws for `stored_series`, and was written under the ArviZ version in its
name. Format 1 has sticky transitions and 6 slots. Format 2 has covariates and known states: with
memory and 6 slots under ArviZ 0, and under ArviZ 1 with three fixed states of other families,
memory and coupling, pooled. Release 0.3.0 has them too: with two log-normal states under ArviZ 0,
and with memory and 6 slots under ArviZ 1. Release 0.4.0 adds a stream and a formula on the
magnitude: with named states, allowed moves and individuals under ArviZ 0, and pooled under ArviZ 1.
"""

import json
import shutil
import subprocess
import sys
import warnings
from pathlib import Path

import arviz as az
import numpy as np
import pandas as pd
import pytest

import pymc_cylihmm as cy
from pymc_cylihmm.stored.result import Stored

FOLDER = Path(__file__).parent
FILES = ["format-1-arviz-0", "format-1-arviz-1"]
COVARIATES = {"air temp": np.arange(24) % 5, "seen": ["=fast", *[None] * 4, "slow $", *[None] * 18]}


def stored_series(**options):
    """Two tracks with zoned times, a gap, a calm, a missing angle and rounding."""
    hours = np.r_[0:8, 10:18, 0:8]
    fast = np.arange(24) % 8 < 4
    return cy.CylindricalData(
        np.where(np.arange(24) == 3, np.nan, np.where(fast, 350, 170) + 10 * (hours % 2)),
        np.where(fast, 12 + hours % 3, hours % 3),
        units="degrees",
        convention="compass",
        time=pd.Timestamp("2024-05-01", tz="Europe/Rome") + pd.to_timedelta(hours, "h"),
        track=["a/b"] * 16 + ["=SUM(A1)"] * 8,
        angle_resolution=10,
        magnitude_resolution=1,
        **options,
    )


@pytest.mark.parametrize("name", FILES)
def test_a_stored_result_gives_what_it_gave(name):
    idata, data = az.from_netcdf(FOLDER / f"{name}.nc"), stored_series()
    expected = json.loads((FOLDER / f"{name}.json").read_text())
    decoded = cy.decode(idata)
    assert decoded["state"].tolist() == expected["states"]
    assert decoded["time"].tolist() == data.time.tolist()
    assert decoded["track"].tolist() == data.track.tolist()
    medians = cy.summary(idata)["median"].unstack()
    for parameter, values in expected["medians"].items():
        np.testing.assert_allclose(medians[parameter], values, rtol=1e-6)

    assert cy.score(idata, data) == pytest.approx(expected["score"], abs=0.05)
    np.testing.assert_array_equal(cy.residuals(idata)["angle"].isna(), np.isnan(data.angle))
    future = cy.forecast(idata, 2, draws=10)
    assert future["time"].sel(track="a/b", horizon=1) == np.datetime64("2024-05-01T16:00")
    assert "stickiness" in cy.relabel(idata).posterior
    assert "r_hat_emission_logp" in cy.diagnose(idata)


@pytest.mark.parametrize(
    "name", [f"{stem}-arviz-{major}" for stem in ("format-2", "release-0.3.0") for major in "01"]
)
def test_a_stored_model_with_options_gives_what_it_gave(name):
    idata, data = az.from_netcdf(FOLDER / f"{name}.nc"), stored_series(covariates=COVARIATES)
    expected = json.loads((FOLDER / f"{name}.json").read_text())
    found = facts_of(idata, data)
    assert found.pop("states") == expected.pop("states")
    assert found.pop("score") == pytest.approx(expected.pop("score"), abs=0.05)
    # Under a cycle, these were wrong.
    expected = {key: value for key, value in expected.items() if not key.endswith("dwell")}
    assert {key: found[key] for key in expected} == pytest.approx(expected, rel=1e-6)
    assert cy.forecast(idata, 2, covariates={"air temp": 3}, draws=10).sizes["track"] == 2


@pytest.mark.parametrize("name", ["release-0.4.0-arviz-0", "release-0.4.0-arviz-1"])
def test_a_stored_model_with_streams_gives_what_it_gave(name):
    dives = np.where(np.arange(24) % 8 < 4, 0, 3) + np.arange(24) % 2
    idata = az.from_netcdf(FOLDER / f"{name}.nc")
    expected = json.loads((FOLDER / f"{name}.json").read_text())
    found = facts_of(idata, stored_series(covariates=COVARIATES | {"dives": dives}))
    assert found.pop("states") == expected.pop("states")
    assert cy.decode(idata, method="viterbi")["state"].tolist() == expected.pop("viterbi")
    assert found.pop("score") == pytest.approx(expected.pop("score"), abs=0.05)
    assert {key: found[key] for key in expected} == pytest.approx(expected, rel=1e-6)
    assert cy.n_regimes(idata).idxmax() == 2


def facts_of(idata, data):
    at = pd.DataFrame({"air temp": [1.0], "time": data.time[:1]})
    medians = (
        cy.summary(idata)["median"].to_dict() | cy.transitions(idata, at=at)["median"].to_dict()
    )
    facts = {" ".join(map(str, key)): value for key, value in medians.items()}
    return facts | {"states": cy.decode(idata)["state"].tolist(), "score": cy.score(idata, data)}


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", ["release-0.3.0-arviz-0", "release-0.3.0-arviz-1"])
def test_a_stored_run_is_carried_on_under_its_own_clock(name):
    old = az.from_netcdf(FOLDER / f"{name}.nc")
    new = cy.extend(old, draws=12, max_sweeps=100, cores=1, random_seed=0, progressbar=False)
    assert new.posterior.attrs["total_sweeps"] > old.sample_stats["sweeps"][0].sum()
    assert str(Stored(new).design.zone) == "Europe/Rome"
    assert (
        cy.coefficients(new).index.unique("term").equals(cy.coefficients(old).index.unique("term"))
    )


@pytest.mark.parametrize("digest", ["b30ccf3f943db0f7", "84f7b37b64131cdb", "820a90e11e813812"])
def test_fit_many_finds_the_files_that_earlier_releases_named(digest, tmp_path):
    shutil.copy(FOLDER / f"{FILES[0]}.nc", saved := tmp_path / f"mast_1-{digest}.nc")
    options = {"priors": cy.Priors(zero_b=2.0), "random_seed": 3, "progressbar": False}
    with warnings.catch_warnings(action="ignore"):
        fits = cy.fit_many({"mast 1": stored_series()}, folder=tmp_path, **options)
    assert fits.paths == {"mast 1": saved} and fits["mast 1"].posterior.sizes["draw"] == 12


def test_a_later_format_is_refused():
    idata = az.from_netcdf(FOLDER / f"{FILES[0]}.nc")
    version = idata.constant_data["format_version"].load()
    version.values[:] = 999
    with pytest.raises(ValueError, match=r"format version 999.*Upgrade"):
        cy.summary(idata)


@pytest.mark.slow
def test_a_pickle_of_the_last_release_finds_what_it_names():
    """Those of data, priors, parameters and scans, in a process that has imported nothing."""
    names = json.loads((FOLDER / "release-0.4.0-pickled-names.json").read_text())
    pickles = [f"c{module}\n{name}\n.".encode() for module, name in reversed(names)]
    script = f"import pickle; print(*(pickle.loads(x).__name__ for x in {pickles}))"
    found = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert len(found) == len(names) and {"Metadata", "Parameters", "Priors", "Scan"} <= set(found)
