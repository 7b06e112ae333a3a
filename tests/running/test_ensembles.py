import os
import signal
import subprocess
import tracemalloc

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import COMMAND, ROOT, cli, last, notes, saddle, write_json
from scipy import stats

import netmut
from netmut.running import checkpoint

NOISY = netmut.example("meadow") | {
    "events": [
        {"type": "lose-links", "at": 2, "fraction": 0.3},
        {"type": "scale", "at": 3, "factor": 0.77},
        {
            "type": "change",
            "parameter": "death",
            "from": 1,
            "until": 4,
            "add": 0.1,
            "shape": "ramp",
        },
    ],
    "noise": [
        {"type": "parameter", "parameter": "birth", "sd": 0.3},
        {"type": "flowering-failure", "probability": 0.2},
    ],
}


@pytest.mark.parametrize(
    "scenario, method",
    [
        (netmut.example("synthetic-field"), "binomial"),
        (netmut.example("pastor-3"), "binomial"),
        (NOISY, "binomial"),
        (NOISY, "birth-death"),
    ],
)
def test_a_replicate_depends_on_the_seed_and_its_number_alone(scenario, method):
    def run(**options):
        return netmut.simulate(
            scenario, **{"method": method, "years": 60, "seed": 5, "record_every": 20, **options}
        )

    many = run(replicates=45, workers=2)
    xr.testing.assert_equal(run(replicates=11, workers=1).populations, many.populations[:11])
    alone = run(replicates=1, first_replicate=37, record_every=0.2)
    xr.testing.assert_equal(alone.populations.sel(time=[0, 20, 40, 60]), many.populations[37:38])
    xr.testing.assert_equal(alone.extinction_times, many.extinction_times[37:38])
    assert not np.array_equal(run(replicates=45, seed=6).populations, many.populations)


def test_the_ode_has_replicates_only_if_something_is_random():
    assert (
        netmut.simulate(netmut.example("meadow"), method="ode").populations.sizes["replicate"] == 1
    )
    noisy = last(netmut.simulate(NOISY, method="ode", years=5, replicates=3))
    assert len(np.unique(noisy[:, 0])) == 3
    np.testing.assert_array_equal(
        last(netmut.simulate(NOISY, method="ode", years=5, replicates=1, first_replicate=2))[0],
        noisy[2],
    )


def test_a_drawn_seed_is_stored_and_repeats_the_run():
    first, second = (
        netmut.simulate(saddle(30, 30, method="binomial", years=2, replicates=5)) for _ in range(2)
    )
    assert first.seed != second.seed
    xr.testing.assert_equal(netmut.simulate(first.scenario).populations, first.populations)


def test_the_summary_and_risk_agree_with_the_replicates():
    result = netmut.simulate(
        saddle(25, 35, method="binomial", years=12, replicates=5000, seed=1, quasi_extinction=10)
    )
    summary, final, times = result.summary(), last(result), result.extinction_times.values
    np.testing.assert_allclose(
        summary[["mean", "sd"]].T, [final.mean(axis=0), final.std(axis=0, ddof=1)]
    )
    np.testing.assert_allclose(
        summary[["q05", "median", "q75"]].T, np.quantile(final, [0.05, 0.5, 0.75], axis=0)
    )
    np.testing.assert_allclose(summary["mean_extinction_time"], np.nanmean(times, axis=0))
    interval = stats.binomtest(int((final[:, 0] == 0).sum()), 5000).proportion_ci(method="wilson")
    np.testing.assert_allclose(
        summary.iloc[0][["extinction_low", "extinction_high"]].astype(float), interval
    )
    gone = result.populations.values == 0
    np.testing.assert_allclose(result.risk()["probability"], gone.mean(axis=0).ravel())
    np.testing.assert_allclose(
        result.community_risk().query("loss == 'collapse'")["probability"],
        gone.any(axis=2).mean(axis=0),
    )
    seen = np.logical_or.accumulate(result.populations.values < 10, axis=1).mean(axis=0).ravel()
    assert np.all(result.risk(10)["probability"] >= seen - 1e-12)
    np.testing.assert_allclose(result.risk(9.5)["probability"], seen)
    assert len(result.to_dataframe()) == 5000 * 13 * 2


def test_summaries_and_disk_give_the_same_numbers(tmp_path):
    scenario = saddle(28, 33, method="binomial", years=3, replicates=5000, seed=1)
    whole = netmut.simulate(scenario)
    brief = netmut.simulate(scenario, keep="summaries")
    assert brief.populations.sizes["replicate"] == 1000
    exact = ["mean", "sd", "extinction_probability", "mean_extinction_time"]
    pd.testing.assert_frame_equal(brief.summary()[exact], whole.summary()[exact], check_exact=True)
    netmut.simulate(scenario, keep="disk", checkpoint=tmp_path).save(tmp_path / "copy.nc")
    xr.testing.assert_equal(netmut.load_result(tmp_path / "copy.nc").dataset, whole.dataset)


@pytest.mark.slow
def test_memory_does_not_grow_with_replicates_when_only_summaries_are_kept():
    def peak(replicates):
        tracemalloc.start()
        netmut.simulate(
            saddle(
                30,
                30,
                method="binomial",
                years=0.1,
                record_every=0.01,
                replicates=replicates,
                seed=1,
                keep="summaries",
            ),
            workers=1,
        )
        return tracemalloc.get_traced_memory()[1], tracemalloc.stop()

    peak(8)
    # The bound leaves room for a full queue of pieces, so it holds however the threads are timed.
    every_record = 800_000 * 11 * 2 * 2 * 8
    assert peak(800_000)[0] < every_record / 5


def test_a_result_too_large_for_memory_is_refused_at_once():
    with pytest.raises(netmut.NetmutError, match="GB of memory.*Lower replicates"):
        netmut.simulate(netmut.example("meadow"), replicates=10**9)


@pytest.mark.slow
def test_twenty_thousand_species():
    links = {"links": [[k, k, 1e-13] for k in range(10_000)]}
    guild = {
        "count": 10_000,
        "initial": 1e12,
        "capacity": 2e12,
        "birth": 0.1,
        "death": 0.1,
        "b": links,
    }
    scenario = {
        "plants": guild,
        "pollinators": guild,
        "run": {"years": 0.02, "rates": "instantaneous"},
    }
    for method in ("ode", "binomial"):
        np.testing.assert_allclose(
            last(netmut.simulate(scenario, method=method)), 1.001e12, rtol=1e-4
        )


@pytest.mark.slow
def test_a_streamed_file_that_cannot_grow_is_a_message_and_no_crash(tmp_path):
    resource = pytest.importorskip("resource")
    write_json(tmp_path / "s.json", saddle(30, 30, method="binomial", years=9, replicates=20_000))
    done = subprocess.run(
        [*COMMAND, "simulate", "s.json", "--keep", "disk"],
        cwd=tmp_path,
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (3_000_000, 3_000_000)),
    )
    assert done.returncode == 2 and "result.nc: cannot be written" in done.stderr
    assert "Traceback" not in done.stderr and not list(tmp_path.rglob("*.part"))


def test_a_full_disk_is_a_message_and_the_run_resumes(tmp_path, monkeypatch):
    scenario, real, calls = (
        saddle(30, 30, method="binomial", years=2, replicates=9000),
        np.savez,
        [],
    )

    def savez(*arguments, **arrays):
        calls.append(1)
        if len(calls) == 3:
            raise OSError(28, "No space left on device")
        real(*arguments, **arrays)

    monkeypatch.setattr(checkpoint.np, "savez", savez)
    with pytest.raises(netmut.NetmutError, match="No space left"):
        netmut.simulate(scenario, checkpoint=tmp_path)
    assert not list(tmp_path.rglob("*.part"))
    next(tmp_path.rglob("piece-1.npz")).write_bytes(b"PK damaged")
    (leftover := next(tmp_path.iterdir()) / f".{32 * 'a'}.part").touch()
    resumed = netmut.simulate(scenario, checkpoint=tmp_path)
    assert not leftover.exists()
    assert len(calls) == 3 + 4  # five pieces, of which one was still good
    xr.testing.assert_equal(resumed.dataset, netmut.simulate(scenario, seed=resumed.seed).dataset)

    with notes() as found:
        changed = netmut.simulate(saddle(31, 30, **scenario["run"]), checkpoint=tmp_path)
    assert "starts afresh" in found[0] and (changed.populations[:, 0, 0] == 31).all()


# Six pieces, so that some are left after each interruption.
LONG = netmut.example("meadow") | {
    "run": {"method": "birth-death", "years": 40, "replicates": 2400, "seed": 3, "record_every": 20}
}


@pytest.fixture(scope="module")
def uninterrupted():
    return netmut.simulate(LONG).dataset


# The command signals itself once a given piece is saved, so there is no race with its end.
INTERRUPTED = """
import signal
from netmut.cli import main
from netmut.running.checkpoint import Checkpoint

def save(self, index, arrays, save=Checkpoint.save):
    save(self, index, arrays)
    if index == {piece}:
        signal.raise_signal({sent})

signal.signal(signal.SIGINT, signal.default_int_handler)
Checkpoint.save = save
main()
"""


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")
def test_the_same_command_resumes_after_ctrl_c_and_after_a_kill(tmp_path, uninterrupted):
    write_json(tmp_path / "long.json", LONG)
    arguments = ["simulate", "long.json", "--out", "out", "--workers", "1"]
    for sent, status, piece in ((signal.SIGINT, 130, 0), (signal.SIGKILL, -9, 2)):
        script = INTERRUPTED.format(piece=piece, sent=int(sent))
        done = subprocess.run([COMMAND[0], "-c", script, *arguments], cwd=tmp_path)
        assert done.returncode == status
        assert os.listdir(tmp_path / "out") == [".resume"]
    assert "Resuming" in cli(tmp_path, *arguments).stderr
    xr.testing.assert_equal(netmut.load_result(tmp_path / "out/result.nc").dataset, uninterrupted)
    assert not (tmp_path / "out/.resume").exists()


@pytest.fixture
def cluster(tmp_path):
    """A real scheduler and two worker processes, on loopback."""
    distributed = pytest.importorskip("distributed")
    dask, file = [COMMAND[0], "-m", "dask"], tmp_path / "scheduler.json"
    local = [
        "--host",
        "127.0.0.1",
        "--no-dashboard",
        "--dashboard-address",
        "127.0.0.1:0",
        "--scheduler-file",
        file,
    ]
    commands = [
        ["scheduler", "--port", "0", *local],
        *[["worker", "--nthreads", "1", "--no-nanny", *local]] * 2,
    ]
    processes = [
        subprocess.Popen(dask + command, cwd=ROOT, stderr=subprocess.DEVNULL)
        for command in commands
    ]
    try:
        with distributed.Client(
            scheduler_file=str(file), set_as_default=False, timeout=120
        ) as client:
            client.wait_for_workers(2, timeout=120)
            yield client, *processes[:2]
    finally:
        for process in processes:
            process.kill()
            process.wait()


@pytest.mark.slow
def test_a_cluster_gives_the_local_numbers_even_when_a_worker_dies(
    cluster, tmp_path, monkeypatch, uninterrupted
):
    client, _, worker = cluster
    grid, scenario = (
        {"death": [0.9, 1.0, 1.1]},
        saddle(30, 30, method="binomial", years=3, replicates=20, seed=1),
    )
    xr.testing.assert_equal(
        netmut.sweep(scenario, grid, scheduler=client).dataset, netmut.sweep(scenario, grid).dataset
    )

    save = checkpoint.Checkpoint.save

    def save_then_kill(self, index, arrays):
        save(self, index, arrays)
        if index == 1:
            worker.kill()

    monkeypatch.setattr(checkpoint.Checkpoint, "save", save_then_kill)
    remote = netmut.simulate(
        LONG, scheduler=client.scheduler.address, checkpoint=tmp_path / "pieces"
    )
    assert worker.poll() is not None
    xr.testing.assert_equal(remote.dataset, uninterrupted)


KILLS_THE_SCHEDULER = """
import os, signal
from netmut.cli import main
from netmut.running.checkpoint import Checkpoint

Checkpoint.save = lambda *_: os.kill({pid}, signal.SIGKILL)
main()
"""


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")
def test_a_lost_scheduler_is_one_message(cluster, tmp_path):
    client, scheduler, _ = cluster
    write_json(tmp_path / "long.json", LONG)
    command = [COMMAND[0], "-c", KILLS_THE_SCHEDULER.format(pid=scheduler.pid), "simulate"]
    command += ["long.json", "--replicates", "100000", "--keep", "summaries"]
    command += ["--scheduler", client.scheduler.address]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 2 and "was lost" in done.stderr and "Traceback" not in done.stderr
