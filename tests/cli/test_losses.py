"""No work is lost: real signals to real processes, a full disk, and damaged files."""

import os
import signal
import subprocess
import sys
import time

import arviz as az
import pytest
import xarray as xr

import pymc_cylihmm as cy
from pymc_cylihmm.cli import main
from pymc_cylihmm.stored.files import open_result, save_result
from tests.designs import simulated
from tests.fits import quick_fit

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="signals and limits differ")
START = """
import resource, signal, sys, time
import pymc_cylihmm as cy
from pymc_cylihmm.cli import main, output
from pymc_cylihmm.fitting import saving
signal.signal(signal.SIGINT, signal.default_int_handler)  # background jobs inherit "ignore"
FIT = ["fit", "--example", "wind", "--out", "out", "--quiet", "--overwrite", "--chains", "2"]
SHORT = [*FIT, "--draws", "20", "--tune", "20"]
"""


def started(code, folder, **options):
    pipes = dict.fromkeys(("stdout", "stderr"), subprocess.PIPE)
    return subprocess.Popen([sys.executable, "-c", START + code], cwd=folder, **pipes, **options)


def signal_once_there(run, path, number):
    try:
        while not path.exists():
            assert run.poll() is None, run.communicate()
            time.sleep(0.05)
        run.send_signal(number)
        run.communicate(timeout=120)
    finally:
        run.kill()


@pytest.mark.slow
@pytest.mark.once
@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(("number", "seconds"), [(signal.SIGTERM, 1e9), (signal.SIGKILL, 0.2)])
def test_a_run_that_is_ended_can_be_carried_on(number, seconds, tmp_path):
    code = f"""
saving._SECONDS, offer = {seconds}, saving.Checkpoint.offer
def announce(self, *given, **options):
    offer(self, *given, **options)
    if {seconds} > 1 or self.path.exists():
        open("sampling", "w").close()
saving.Checkpoint.offer = announce
main([*FIT, "--draws", "100000", "--tune", "0", "--max-states", "8"])
"""
    signal_once_there(run := started(code, tmp_path), tmp_path / "sampling", number)
    assert run.returncode == -number
    longer = cy.extend(
        tmp_path / "out/result.nc", draws=20, max_sweeps=10**5 // 5, progressbar=False
    )
    assert len(cy.decode(longer)) == 364


@pytest.mark.slow
@pytest.mark.once
def test_ctrl_c_during_the_figures_leaves_the_result(tmp_path):
    code = """
output._OF_STATES["overview.png"] = lambda *_, **__: (open("drawing", "w").close(), time.sleep(100))
sys.exit(main(SHORT))
"""
    signal_once_there(run := started(code, tmp_path), tmp_path / "drawing", signal.SIGINT)
    assert run.returncode == 130 and len(cy.decode(open_result(tmp_path / "out/result.nc"))) == 364


@pytest.mark.slow
@pytest.mark.once
def test_a_full_disk_is_an_error_and_leaves_the_earlier_file(tmp_path):
    (tmp_path / "out").mkdir()
    (tmp_path / "out/result.nc").write_text("earlier")
    code = "resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000)); sys.exit(main(SHORT))"
    error = (run := started(code, tmp_path)).communicate(timeout=600)[1].decode()
    assert run.returncode == 1 and "result.nc could not be written: File too large" in error
    assert [path.read_text() for path in (tmp_path / "out").iterdir()] == ["earlier"]


@pytest.mark.slow
@pytest.mark.once
def test_a_console_that_cannot_print_a_label(tmp_path):
    rows = "".join(f"{i % 6}.1,{1 + i % 7}.{i},{'鳥' * (i < 3)}\n" for i in range(60))
    (tmp_path / "rows.csv").write_text("a,v,seen\n" + rows, encoding="utf-8")
    flags = ["fit", "rows.csv", "--angle", "a", "--magnitude", "v", "--known-states", "seen"]
    code = f"sys.exit(main({flags} + SHORT[3:]))"
    run = started(code, tmp_path, env=os.environ | {"PYTHONIOENCODING": "cp1252"})
    assert b"\\u9ce5" in run.communicate(timeout=600)[0] and run.returncode == 0


@pytest.mark.slow
@pytest.mark.once
def test_a_truncated_cache_is_compiled_again(tmp_path):
    code = (
        "print(cy.simulate(cy.Parameters(mu=0, kappa=1, shape=1, rate=1, transition=[[1]]), 3)[1])"
    )
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    for _ in range(2):
        assert started(code, tmp_path, env=environment).communicate(timeout=600)[0] == b"[0 0 0]\n"
        files = list(tmp_path.rglob("*.nb[ci]"))
        assert files
        for path in files:
            path.write_bytes(path.read_bytes()[:100])


def test_an_error_in_a_late_stage_keeps_the_draws(monkeypatch):
    calls = []

    def step(self, point, original=cy.BeamStep.step):
        calls.append(1)
        if len(calls) > 200:
            raise FloatingPointError("planted")
        return original(self, point)

    monkeypatch.setattr(cy.BeamStep, "step", step)
    with pytest.warns(UserWarning) as caught:
        idata = quick_fit(simulated(2, 50)[0], chains=1, tune=10, draws=1000)
    assert "FloatingPointError: planted" in str(caught[0].message)
    assert idata.posterior.sizes["draw"] == 100


def test_a_damaged_result_is_named_with_its_part(two_states_file, tmp_path, capsys):
    tree = xr.open_datatree(two_states_file, engine="h5netcdf").load()
    del tree["constant_data"]["rows"]
    save_result(tree, tmp_path / "partial.nc")
    (tmp_path / "cut.nc").write_bytes(two_states_file.read_bytes()[:5000])
    for name, words in (("partial.nc", "'rows'"), ("cut.nc", "damaged")):
        assert main(["pool", str(tmp_path / name), "--out", str(tmp_path / "out")]) == 1
        assert name in (error := capsys.readouterr().err) and words in error


@pytest.fixture
def two_states_file(tmp_path):
    save_result(
        quick_fit(simulated(2, 50)[0], draws=10, extra_moves=False), path := tmp_path / "whole.nc"
    )
    return path


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_extend_keeps_to_the_plain_sampler(two_states_file):
    longer = cy.extend(az.from_netcdf(two_states_file), draws=10, max_sweeps=50, progressbar=False)
    assert not longer.sample_stats["unsliced_paths"].any()
