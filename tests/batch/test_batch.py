import gc
import multiprocessing.connection
import os
import signal
import subprocess
import sys
import threading
import time
import weakref
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest

import pymc_cylihmm as cy
from pymc_cylihmm.batch import fits as batch
from pymc_cylihmm.batch.scheduling import run_locally, run_on
from tests.designs import simulated
from tests.fits import values

pytestmark = pytest.mark.filterwarnings("ignore:Series .*(disagree|effective sample size)")

SERIES = {
    name: simulated(2, 60, seed=i)[0] for i, name in enumerate(["a/b", "../c", "=SUM(A1)", "d"])
}
OPTIONS = {"draws": 10, "tune": 10, "chains": 1, "random_seed": 7, "progressbar": False}


class Counting(ThreadPoolExecutor):
    submitted = 0

    def submit(self, *args):
        self.submitted += 1
        return super().submit(*args)


def in_threads(series=SERIES, **options):
    with Counting(2) as executor:
        return cy.fit_many(series, executor=executor, **OPTIONS | options), executor.submitted


def kappas(fits):
    return [values(idata, "kappa") for idata in fits]


@pytest.fixture(scope="module")
def expected():
    return kappas(in_threads()[0])


@pytest.mark.slow
def test_one_bad_series_is_named_and_loses_no_other(expected):
    with pytest.warns(UserWarning, match="Series 'bad': The fit failed.*CylindricalData"):
        fits, _ = in_threads({"bad": [1, 2], "d": SERIES["d"]})
    assert fits["bad"] is None and list(fits.errors) == ["bad"]
    np.testing.assert_array_equal(values(fits["d"], "kappa"), expected[-1])


def test_a_list_comes_back_in_order_with_a_seed_each():
    fits, _ = in_threads([SERIES["d"], SERIES["d"][:30], SERIES["d"]])
    assert [len(cy.decode(idata)) for idata in fits] == [60, 30, 60]
    assert not np.array_equal(values(fits[0], "kappa"), values(fits[-1], "kappa"))
    with pytest.raises(TypeError, match="sweeps"):
        in_threads(sweeps=3)


def test_a_number_that_names_no_station_is_not_taken_for_a_position():
    fits, _ = in_threads({1: SERIES["d"], 5: SERIES["d"][:30], 7: SERIES["d"][:40]})
    assert [len(cy.decode(idata)) for idata in (fits[1], *fits[1:])] == [60, 30, 40]
    assert 5 in fits and 2 not in fits
    with pytest.raises(KeyError, match=r"No series is named 2.*\[1, 5, 7\]"):
        fits[2]


def test_named_results_have_positions_too():
    fits, _ = in_threads({"d": SERIES["d"]})
    assert fits[0] is fits[np.int64(-1)] is fits["d"]
    with pytest.raises(KeyError, match="No series is named 'e'"):
        fits["e"]


def test_mistakes_in_the_call_name_their_remedy(tmp_path):
    with pytest.raises(TypeError, match=r"not one CylindricalData.*data\.select"):
        in_threads(SERIES["d"])
    with pytest.raises(TypeError, match=r"not a str.*client\.get_executor"):
        cy.fit_many(SERIES, executor="dask")
    (tmp_path / "random_seed.txt").write_text("")
    with pytest.raises(ValueError, match=r"random_seed\.txt should hold.*delete the file"):
        in_threads(folder=tmp_path, random_seed=None)


@pytest.mark.parametrize("option", [{"thin": 0}, {"priors": "flat"}, {"initial_states": 0}])
def test_a_bad_option_is_one_error(option):
    with pytest.raises(ValueError, match=f"{next(iter(option))} must be"):
        cy.fit_many(SERIES, **OPTIONS | option)


def test_an_executor_that_is_shut_down_ends_the_run():
    pool, release = ThreadPoolExecutor(1), threading.Event()

    def shut_down():
        pool.shutdown(wait=False, cancel_futures=True)
        release.set()

    threading.Timer(0.2, shut_down).start()
    outcomes = dict(run_on(pool, {"running": release.wait, "waiting": int}))
    assert outcomes["running"] is True and "executor cancelled" in str(outcomes["waiting"])
    assert isinstance(dict(run_on(pool, {"late": int}))["late"], RuntimeError)


@pytest.mark.slow
def test_an_interrupted_run_resumes_to_the_same_results(expected, tmp_path, monkeypatch):
    def write_two(idata, path, write=batch.save_result):
        write(idata, path)
        if len(list(tmp_path.glob("*.nc"))) == 2:
            raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(batch, "save_result", write_two)
        in_threads(folder=tmp_path)
    fits, submitted = in_threads(folder=tmp_path)
    assert submitted == 2 and sorted(tmp_path.iterdir()) == sorted(fits.paths.values())
    np.testing.assert_array_equal(kappas(fits), expected)


@pytest.mark.slow
def test_a_result_is_reused_only_for_the_same_data_and_options(tmp_path):
    one, other = {"x": SERIES["d"]}, {"x": SERIES["a/b"]}
    runs = [(one, {}), (one, {"sticky": False}), (other, {}), (one, {"random_seed": None})]
    runs += [(one, {"random_seed": None}), (one, {"priors": cy.Priors(gamma_rate=2)})]
    counts = [in_threads(series, folder=tmp_path, **options)[1] for series, options in runs]
    assert counts == [1, 0, 1, 1, 0, 1]


@pytest.mark.slow
def test_a_rerun_repeats_the_warnings_of_what_it_skips(tmp_path):
    runs = []
    for _ in range(2):
        with pytest.warns(UserWarning, match="Series 'd': The (chain|effective)") as caught:
            _, submitted = in_threads({"d": SERIES["d"]}, folder=tmp_path)
        runs.append((submitted, [str(w.message) for w in caught if w.category is UserWarning]))
    assert runs == [(1, runs[0][1]), (0, runs[0][1])]


@pytest.mark.slow
def test_saved_results_leave_memory(tmp_path, monkeypatch):
    saved = []

    def write(idata, path, original=batch.save_result):
        original(idata, path)
        saved.append(weakref.ref(idata.posterior["transition"].values))

    monkeypatch.setattr(batch, "save_result", write)
    gc.disable()
    try:
        in_threads(folder=tmp_path)
        assert len(saved) == 4 and [array() is None for array in saved[:3]] == [True] * 3
    finally:
        gc.enable()


@pytest.mark.slow
def test_a_damaged_file_is_fitted_again(expected, tmp_path):
    path = in_threads({"d": SERIES["d"]}, folder=tmp_path)[0].paths["d"]
    path.write_bytes(path.read_bytes()[:5000])
    with pytest.warns(UserWarning, match=f"{path.name} cannot be read, so it is fitted again"):
        fits, _ = in_threads({"d": SERIES["d"]}, folder=tmp_path)
    np.testing.assert_array_equal(kappas(fits), expected[-1:])


@pytest.mark.slow
@pytest.mark.once
def test_a_task_that_always_kills_its_worker_fails_alone():
    outcomes = dict(run_locally({"fatal": partial(os._exit, 1), "fine": partial(abs, -2)}, 2))
    assert outcomes["fine"] == 2 and "terminated abruptly" in str(outcomes["fatal"])


@pytest.mark.slow
@pytest.mark.once
def test_a_script_without_a_main_guard_is_told_so_once(tmp_path):
    script = tmp_path / "unguarded.py"
    script.write_text(
        "import pymc_cylihmm as cy\ncy.fit_many(100 * [cy.load_example('wind')], workers=1)\n"
    )
    run = subprocess.run([sys.executable, script], capture_output=True, text=True, timeout=600)
    assert run.returncode == 1 and run.stderr.count("call fit_many under `if __name__") == 1
    assert "The fit failed" not in run.stderr


def kill_after_first_result(folder, find_pid):
    def watch():
        deadline = time.monotonic() + 300
        while not list(folder.glob("[!.]*.nc")) and time.monotonic() < deadline:
            time.sleep(0.01)
        os.kill(find_pid(), signal.SIGKILL)

    watcher = threading.Thread(target=watch)
    watcher.start()
    return watcher


@pytest.mark.slow
@pytest.mark.once
def test_local_processes_survive_a_killed_worker(expected, tmp_path):
    others = set(multiprocessing.active_children())
    watcher = kill_after_first_result(
        tmp_path, lambda: (set(multiprocessing.active_children()) - others).pop().pid
    )
    fits = cy.fit_many(SERIES, folder=tmp_path, workers=1, **OPTIONS)
    watcher.join()
    np.testing.assert_array_equal(kappas(fits), expected)


@pytest.mark.slow
@pytest.mark.once
def test_a_dask_cluster_survives_a_killed_worker(expected, tmp_path):
    from distributed import Client, LocalCluster

    loopback = {"host": "127.0.0.1", "dashboard_address": None, "worker_dashboard_address": None}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **loopback) as cluster,
        Client(cluster) as client,
    ):
        with pytest.raises(TypeError, match=r"not a Client.*client\.get_executor"):
            cy.fit_many(SERIES, executor=client)
        pid = next(iter(client.run(os.getpid).values()))
        watcher = kill_after_first_result(tmp_path, lambda: pid)
        fits = cy.fit_many(SERIES, executor=client.get_executor(), folder=tmp_path, **OPTIONS)
        watcher.join()
        assert pid not in client.run(os.getpid, on_error="ignore").values()
    np.testing.assert_array_equal(kappas(fits), expected)


@pytest.mark.slow
def test_a_folder_tells_formulas_by_move_and_orders_of_states_apart(tmp_path):
    def submitted(*names):
        options = {
            "allowed_moves": {name: set(names) - {name} for name in names},
            "transition_formula": {("a", "b"): "elapsed", "b": "elapsed"},
        }
        fits, count = in_threads({"d": SERIES["d"]}, folder=tmp_path, **options)
        assert not fits.errors
        return count

    assert [submitted("a", "b"), submitted("a", "b"), submitted("b", "a")] == [1, 0, 1]


def die_while_sending():
    def send_half(connection, content):
        os.write(connection.fileno(), len(content).to_bytes(4, "big") + bytes(content[:10]))
        os._exit(1)

    multiprocessing.connection.Connection._send_bytes = send_half


@pytest.mark.slow
@pytest.mark.once
def test_a_worker_that_dies_in_the_middle_of_its_result_is_not_waited_for():
    outcomes, tasks = {}, {"cut": die_while_sending, "fine": partial(abs, -2)}
    thread = threading.Thread(target=lambda: outcomes.update(run_locally(tasks, 1)), daemon=True)
    thread.start()
    thread.join(120)
    assert outcomes["fine"] == 2 and "terminated abruptly" in str(outcomes["cut"])
