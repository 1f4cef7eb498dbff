"""Results do not depend on where the work runs, nor on who asks for it."""

import multiprocessing
import os
import signal
import sys
import threading
import time
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import loky
import psutil
import pytest
from api.stations import SHORT, mesh, run_script, short_fit, start_script, table, wait_until

import pyspde_ng as ng
from pyspde_ng import rds
from pyspde_ng.api.recording import recorded
from pyspde_ng.parallel import Runner, _start_worker

pytestmark = pytest.mark.filterwarnings("ignore::pyspde_ng.ConvergenceWarning")
posix = pytest.mark.skipif(os.name != "posix", reason="it needs signals and fork")


@pytest.fixture(scope="module")
def local():
    return short_fit()


@pytest.fixture(scope="module")
def client():
    distributed = pytest.importorskip("distributed")
    layout = {"n_workers": 2, "threads_per_worker": 2, "scheduler_port": 0}
    cluster = distributed.LocalCluster(host="127.0.0.1", dashboard_address=None, **layout)
    with cluster, distributed.Client(cluster, set_as_default=False) as client:
        yield client


def many(folder, count=2, **options):
    datasets = {k: table(k, noise="nig") for k in range(count)}
    fits = ng.fit_many("z ~ a", datasets, folder, mesh(), progress=False, **SHORT | options)
    assert (fits.report["status"] == "fitted").all(), fits.report["message"].tolist()
    return [fitted.trace.to_numpy().tobytes() for fitted in fits.values()]


@pytest.fixture(params=["processes", "dask"])
def where(request):
    if request.param == "dask":
        return {"executor": request.getfixturevalue("client")}
    return {"workers": 2}


def test_chains_and_folds_are_as_in_one_process(local, where):
    fitted, new, how = short_fit(**where), table().head(5), {"folds": 3, "sweeps": 4}
    assert fitted.trace.equals(local.trace)
    assert fitted.predict(new, sweeps=4, **where).equals(local.predict(new, sweeps=4))
    assert ng.compare({"a": fitted}, **how, **where).equals(ng.compare({"a": local}, **how))


def test_loo_is_as_in_one_process(where):
    there, here = (short_fit().loo(sweeps=4, **how) for how in (where, {"workers": 1}))
    assert there.equals(here)


def test_auto_is_as_in_one_process(where):
    options = {"mesh": mesh(), "alpha": 2, "error": "gaussian", "max_iterations": 8, "budget": 600}
    data = table(0, noise="nig")
    there, here = (ng.auto("z ~ a", data, **options, **how) for how in (where, {"workers": 1}))
    assert there.candidates.drop(columns="seconds").equals(here.candidates.drop(columns="seconds"))
    assert there.params.equals(here.params)
    assert "NIG field" in " ".join(here.candidates.index)


def test_many_fits_are_as_in_one_process(tmp_path, where):
    assert many(tmp_path / "there", **where) == many(tmp_path / "here", workers=1)


def test_dask_workers_pass_warnings_on_and_never_load_r(client, tmp_path):
    def plant():
        from pyspde_ng.engines import native

        def grumbling(draft, options):
            warnings.warn(f"{len(draft.model.y)} rows", RuntimeWarning, stacklevel=1)
            return grumbling.original(draft, options)

        grumbling.original, native.fit_native = native.fit_native, grumbling

    def remove():
        from pyspde_ng.engines import native

        native.fit_native = native.fit_native.original
        return "rpy2" in sys.modules

    client.run(plant)
    datasets = {rows: table(rows=rows) for rows in range(100, 104)}
    with pytest.warns(RuntimeWarning) as caught:
        ng.fit_many("z ~ a", datasets, tmp_path, mesh(), engine="native", executor=client)
    assert not any(client.run(remove).values())
    messages = [str(w.message) for w in caught if w.category is RuntimeWarning]
    assert messages == [f"{rows}: {rows} rows" for rows in datasets]


@posix
def test_a_dask_worker_may_be_ended_midway(client, tmp_path):
    pids, options = client.run(os.getpid), {"count": 4, "max_iterations": 24}
    with ThreadPoolExecutor(1) as thread:
        running = thread.submit(many, tmp_path / "there", executor=client, **options)
        wait_until(lambda: all(client.processing().values()))
        os.kill(next(iter(pids.values())), signal.SIGKILL)
        assert running.result(180) == many(tmp_path / "here", workers=1, **options)


def test_two_threads_may_use_local_workers_and_one_may_fail(local):
    def fail():
        with pytest.raises(ZeroDivisionError):
            Runner(2).map(divmod, [(1, 0), (1, 1)])

    with ThreadPoolExecutor(2) as threads:
        fitted = threads.submit(short_fit, workers=2)
        threads.submit(fail).result()
        assert fitted.result().trace.equals(local.trace)


def test_a_task_that_kills_its_worker_costs_no_other():
    outcomes = dict(Runner(2).attempt(lambda k: k or os._exit(1), [(0,), (1,), (2,)]))
    assert isinstance(outcomes.pop(0), Exception)
    assert outcomes == {1: 1, 2: 2}


def test_threads_record_their_own_warnings():
    together, filters = threading.Barrier(2), list(warnings.filters)

    def record(text):
        notices = []
        with recorded(notices):
            together.wait()
            warnings.warn(text, UserWarning, stacklevel=1)
            together.wait()
        return notices

    with ThreadPoolExecutor(2) as threads:
        assert list(threads.map(record, "ab")) == [[(UserWarning, "a")], [(UserWarning, "b")]]
    assert warnings.filters == filters


def test_recording_resumes_after_another_thread_restores_the_warnings():
    def record():
        notices = []
        with recorded(notices):
            warnings.warn("kept", UserWarning, stacklevel=1)
        return notices

    foreign = warnings.catch_warnings()
    with warnings.catch_warnings(), ThreadPoolExecutor(1) as thread:
        foreign.__enter__()
        with recorded([]):
            foreign.__exit__(None, None, None)
            assert thread.submit(record).result() == [(UserWarning, "kept")]


def alive(pid):
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def test_a_script_needs_no_main_guard_and_leaves_no_worker(local, tmp_path):
    script = """
import psutil
import pyspde_ng as ng
from api.stations import mesh, short_fit, table
print("started")
short_fit(workers=2).save("fit.rds")
ng.fit_many("z ~ a", {1: table(), 2: table(2)}, "fits", mesh(), engine="native", workers=2)
print(*(child.pid for child in psutil.Process().children()))
"""
    out, err = run_script(tmp_path, script)
    started, pids = out.splitlines()
    assert started == "started"
    assert "Traceback" not in err
    assert "leaked" not in err
    assert ng.load(tmp_path / "fit.rds").trace.equals(local.trace)
    assert len(list((tmp_path / "fits").iterdir())) == 2
    assert len(pids.split()) >= 2
    wait_until(lambda: not any(alive(int(pid)) for pid in pids.split()), 20)


@posix
def test_workers_serve_both_sides_of_a_fork(tmp_path):
    script = """
import multiprocessing
from pyspde_ng.parallel import Runner

def work():
    print(Runner.choose(2, None, 2).map(abs, [(-1,), (-2,)]), flush=True)

work()
for daemon in (False, True):
    child = multiprocessing.get_context("fork").Process(target=work, daemon=daemon)
    child.start()
    child.join(60)
    assert child.exitcode == 0
work()
"""
    out, err = run_script(tmp_path, script)
    assert out.splitlines() == ["[1, 2]"] * 4
    assert "Traceback" not in err


def test_a_notebook_may_use_workers(local, tmp_path):
    nbclient, nbformat = pytest.importorskip("nbclient"), pytest.importorskip("nbformat")
    pytest.importorskip("ipykernel")
    cells = [
        f"import sys; sys.path.insert(0, {str(Path(__file__).parents[1])!r})",
        "import pyspde_ng as ng; from api.stations import *",
        "short_fit(workers=2, progress=True).save('fit.rds')",
        "ng.fit_many('z ~ a', {1: table(), 2: table(2)}, 'f', mesh(), engine='native', workers=2)",
    ]
    notebook = nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, cells)))
    nbclient.execute(notebook, cwd=str(tmp_path), timeout=180)
    assert ng.load(tmp_path / "fit.rds").trace.equals(local.trace)
    assert notebook.cells[-1].outputs[-1]["data"]["text/plain"].count("fitted") == 2


LONG = {"max_iterations": 64}


@posix
@pytest.mark.parametrize("end", ["Ctrl-C", "kill"])
def test_a_stopped_run_resumes_to_the_same_result(tmp_path, end):
    script = f"""
import signal
from api.stations import short_fit
signal.signal(signal.SIGINT, signal.default_int_handler)
short_fit(workers=2, checkpoint="run.rds", **{LONG})
"""
    path = tmp_path / "run.rds"

    def iterations():
        return rds.read(path)["trace"]["dim"][1] if path.exists() else 0

    with start_script(tmp_path, script) as process:
        try:
            wait_until(lambda: iterations() >= 16 or process.poll() is not None)
            workers = [child.pid for child in psutil.Process(process.pid).children()]
            if end == "Ctrl-C":  # a terminal signals the whole group
                os.killpg(process.pid, signal.SIGINT)
            else:
                process.kill()
            assert process.wait(60) != 0
        finally:
            process.kill()
        assert len(workers) >= 2
        wait_until(lambda: not any(map(alive, workers)), 20)
    whole = short_fit(**LONG)
    assert 16 <= iterations() < whole.trace[".iteration"].max()
    resumed = short_fit(checkpoint=path, **LONG)
    assert resumed.trace.equals(whole.trace)
    assert resumed.summary().equals(whole.summary())


def test_a_worker_ends_with_its_pipe_and_takes_no_memory_for_a_leak():
    """Its parent lives on, as it seems to on Windows. loky 3.5 reads no limit from a variable."""
    reader, writer = multiprocessing.Pipe(duplex=False)
    with loky.ProcessPoolExecutor(1, initializer=_start_worker, initargs=(reader,)) as pool:
        limit = pool.submit(lambda: loky.process_executor._MAX_MEMORY_LEAK_SIZE)
        assert limit.result(60) > 1e12
        busy = pool.submit(time.sleep, 60)
        writer.close()
        assert isinstance(busy.exception(30), loky.BrokenProcessPool)
