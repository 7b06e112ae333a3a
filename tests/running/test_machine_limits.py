"""Memory limits and clusters, with mocks in place of the machine and the scheduler."""

import itertools
import re
import time
from concurrent.futures import Future
from pathlib import Path
from types import SimpleNamespace

import psutil
import pytest
from exponential import uncertain_meadow
from helpers import notes

import netmut

GB = 10**9
V2, V1 = "/sys/fs/cgroup/", "/sys/fs/cgroup/memory/"


@pytest.fixture
def machine(monkeypatch):
    """900 GB are free. This process holds 3 GB, and has mapped 7."""
    resource = pytest.importorskip("resource")
    state, read_text = SimpleNamespace(free=900 * GB, files={}, limits={}), Path.read_text

    def read(path, *arguments, **options):
        if not str(path).startswith(("/sys/", "/proc/")):
            return read_text(path, *arguments, **options)
        if str(path) not in state.files:
            raise FileNotFoundError(path)
        return str(state.files[str(path)])

    def limit(kind):
        found = {getattr(resource, name): value for name, value in state.limits.items()}
        return found.get(kind, -1), -1

    process = SimpleNamespace(memory_info=lambda: SimpleNamespace(rss=3 * GB, vms=7 * GB))
    monkeypatch.setattr(Path, "read_text", read)
    monkeypatch.setattr(resource, "getrlimit", limit)
    monkeypatch.setattr(psutil, "Process", lambda: process)
    monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(available=state.free))
    for name in ("SLURM_MEM_PER_NODE", "SLURM_MEM_PER_CPU"):
        monkeypatch.delenv(name, raising=False)
    return state


def free_memory():
    with pytest.raises(netmut.NetmutError) as refusal:
        netmut.simulate(uncertain_meadow(replicates=10**9, years=1000))
    return re.search(r"and (.*) are free", str(refusal.value))[1]


@pytest.mark.parametrize(
    "variables, free",
    [
        ({"MEM_PER_NODE": "51200"}, "50.7 GB"),  # 50 GiB are 53.7 GB
        ({"MEM_PER_CPU": "10240", "CPUS_ON_NODE": "5"}, "50.7 GB"),
        ({"MEM_PER_NODE": "0", "MEM_PER_CPU": "0", "CPUS_ON_NODE": "5"}, "900.0 GB"),
        ({"MEM_PER_NODE": "all"}, "900.0 GB"),
        ({"MEM_PER_NODE": "100"}, "0 MB"),
    ],
)
def test_a_batch_jobs_memory_is_the_limit(machine, monkeypatch, variables, free):
    for name, value in variables.items():
        monkeypatch.setenv(f"SLURM_{name}", value)
    assert free_memory() == free


@pytest.mark.parametrize("name, free", [("RLIMIT_AS", "43.0 GB"), ("RLIMIT_DATA", "47.0 GB")])
def test_ulimit_is_the_limit(machine, name, free):
    machine.limits[name] = 50 * GB
    assert free_memory() == free


@pytest.mark.parametrize(
    "files, free",
    [
        ({V2 + "memory.max": 50 * GB}, "47.0 GB"),
        ({V2 + "memory.max": "max", V2 + "elsewhere/memory.max": 50 * GB}, "900.0 GB"),
        ({V2 + "jobs/a:b/memory.max": 50 * GB, V2 + "jobs/a:b/memory.current": 11 * GB}, "39.0 GB"),
        (
            {
                V1 + "jobs/memory.limit_in_bytes": 50 * GB,
                V1 + "jobs/memory.usage_in_bytes": 11 * GB,
                V1 + "jobs/memory.stat": f"cache 9\ntotal_inactive_file {4 * GB}",
            },
            "43.0 GB",
        ),
    ],
)
def test_a_containers_limit_counts_less_what_is_used_under_it(machine, files, free):
    machine.files = {"/proc/self/cgroup": "4:memory:/jobs/a:b"} | files
    assert free_memory() == free


@pytest.mark.parametrize("keep", ["all", "summaries"])
def test_a_result_may_take_seven_tenths_of_the_free_memory(machine, keep):
    """4 species at 7 times are 28 records, and a replicate has 4 draws."""
    tables, sample, kept = 75 * 28, 3 * 5 * (28 + 4), 5 * (2 * 28 + 2 * 4 + 3 * 4)
    scenario = uncertain_meadow(replicates=5, keep=keep)
    machine.free = 8 * (tables + sample + kept * (keep == "all")) / 0.7 + 1
    assert netmut.simulate(scenario).populations.shape == (5, 7, 4)
    machine.free -= 2
    with pytest.raises(netmut.NetmutError, match="of memory"):
        netmut.simulate(scenario)


class Client:
    """A Dask client whose task stays pending until `at_each_look` acts."""

    scheduler, status = SimpleNamespace(address="tcp://mock"), "running"

    def __init__(self, at_each_look):
        self.at_each_look, self.looks, self.future, self.closed = at_each_look, 0, None, False

    def nthreads(self):
        self.looks += bool(self.future)
        return (self.future and self.at_each_look(self)) or {}

    def submit(self, function, *arguments, pure):
        assert not pure  # or Dask would take one run's pieces for another's
        return function(*arguments)

    def get_executor(self, pure):
        def submit(function, *arguments):
            self.future, self.piece = Future(), function(*arguments)
            return self.future

        assert not pure
        return SimpleNamespace(submit=submit, shutdown=lambda wait: setattr(self, "closed", True))


@pytest.fixture
def on_cluster(monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(time, "monotonic", itertools.count(50, 6).__next__)
    return lambda client: netmut.simulate(uncertain_meadow(replicates=3), scheduler=client)


def test_a_cluster_without_workers_is_noted_each_time_they_have_all_gone(on_cluster):
    def at_each_look(client):  # none at the start, none, one, none
        if client.looks == 3:
            client.future.set_result(client.piece)
        return {"worker": 2} if client.looks == 2 else {}

    with notes() as found:
        result = on_cluster(client := Client(at_each_look))
    assert sum("tcp://mock has no workers" in note for note in found) == 2 and client.closed
    assert result.populations.equals(netmut.simulate(uncertain_meadow(replicates=3)).populations)


@pytest.mark.parametrize(
    "act, raised, message",
    [
        (lambda c: setattr(c, "status", "closed"), netmut.NetmutError, "lost.*ConnectionError"),
        (lambda c: c.future.cancel() and None, netmut.NetmutError, "lost.*CancelledError"),
        (lambda c: c.future.set_exception(OSError()), netmut.NetmutError, "lost.*OSError"),
        (lambda c: c.future.set_exception(KeyError("own")), KeyError, "own"),
        (lambda c: c.future.set_exception(netmut.NetmutError("own")), netmut.NetmutError, "^own"),
    ],
)
def test_a_lost_cluster_is_told_from_a_failed_task(on_cluster, act, raised, message):
    with pytest.raises(raised, match=message):
        on_cluster(Client(act))


@pytest.mark.parametrize("error", [OSError, ValueError, TypeError, RuntimeError])
def test_an_address_without_a_scheduler_is_a_message(on_cluster, monkeypatch, error):
    def connect(address, set_as_default, timeout):
        assert not set_as_default
        raise error("nobody")

    monkeypatch.setattr("distributed.Client", connect)
    with pytest.raises(netmut.NetmutError, match=r"no Dask scheduler answers at mock \(nobody"):
        on_cluster("mock")
