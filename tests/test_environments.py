"""Faults that depend on where netmut runs."""

import ast
import errno
import os
import sys

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, notes, pair

import netmut
from netmut.cli import main
from netmut.cli.folder import claim_folder
from netmut.errors import import_extra
from netmut.running import memory, runner
from netmut.scenario.text import parse_yaml


def test_the_command_line_hides_no_module(monkeypatch):
    monkeypatch.delitem(sys.modules, "dask", raising=False)
    monkeypatch.setattr(sys, "argv", ["netmut", "--version"])
    monkeypatch.setattr("gc.freeze", lambda: None)
    monkeypatch.setattr("gc.set_threshold", lambda _: None)
    with pytest.raises(SystemExit):
        main()
    assert "dask" not in sys.modules


@pytest.mark.slow
def test_only_bounded_libraries_have_their_inner_modules_imported():
    inner = set()
    for path in (ROOT / "netmut").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom):
                library, *parts = node.module.split(".")
                parts += [alias.name for alias in node.names]
                if any(part.startswith("_") or part in ("core", "nodes") for part in parts):
                    inner.add(library)
    lines = (ROOT / "pyproject.toml").read_text(encoding="utf-8").splitlines()
    assert inner - {"netmut"} == {"numba", "ruamel"}
    for library in ("numba", "llvmlite", "ruamel.yaml"):
        assert ",<" in next(line for line in lines if f'"{library}>=' in line)


def without_flock(monkeypatch, number):
    def flock(*_):
        raise OSError(number, os.strerror(number))

    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", flock)


@pytest.mark.parametrize("number", [errno.ENOLCK, errno.EOPNOTSUPP])
def test_a_drive_without_locks_gets_a_note(number, tmp_path, monkeypatch):
    without_flock(monkeypatch, number)
    with notes() as said, claim_folder(tmp_path / "o", "", "command", (), False) as folder:
        folder.write({"a.txt": lambda path: path.write_text("a")}, replaces_result=False)
    assert (tmp_path / "o/a.txt").read_text() == "a" and "cannot be locked" in said[0]


def test_a_lock_left_by_another_machine_is_named(tmp_path, monkeypatch):
    (lock := tmp_path / "o/.resume/lock").parent.mkdir(parents=True)
    lock.write_text("1\nanother-machine\n")
    (lock.parent / "command").mkdir()
    # What filelock falls back on where the drive has no flock.
    monkeypatch.setattr("filelock.FileLock", pytest.importorskip("filelock").SoftFileLock)
    with (
        pytest.raises(netmut.NetmutError) as refusal,
        claim_folder(tmp_path / "o", "", "command", (), False),
    ):
        pass
    assert f"delete {lock}" in str(refusal.value)
    with notes() as said, claim_folder(None, str(tmp_path / "o"), "command", (), False) as other:
        assert other.path.name == "o-2"
    assert f"delete {lock}" in said[0]


def test_a_missing_integer_from_r_is_no_link():
    counts = np.array([[3, -(2**31)], [1, 2]], dtype=np.int32)
    frame = pd.DataFrame(counts, ["Salvia", "Thymus"], ["Apis", "Bombus"])
    assert sorted(w for *_, w in netmut.read_network(frame).edges(data="weight")) == [1, 2, 3]


def test_kept_draws_count_towards_memory(monkeypatch):
    monkeypatch.setattr(runner, "available_memory", lambda: 120e6)
    b = {"distribution": "uniform", "low": 0, "high": 1e-3, "redraw": True}
    scenario = pair("saturating", {"count": 100, "initial": 1, "b": b}, years=1, replicates=1000)
    with pytest.raises(netmut.NetmutError, match="of memory"):
        netmut.simulate(scenario, keep="summaries")


def test_states_on_links_are_not_counted_as_species(monkeypatch):
    monkeypatch.setattr(runner, "available_memory", lambda: 400e6)
    scenario = pair("valdovinos", {"count": 70, "initial": 0.5}, years=1, record_every=0.01)
    scenario["layers"] = {"visits": {"links": [[k, k] for k in range(70)], "possible": "all"}}
    assert netmut.simulate(scenario).dataset["effort"].shape == (1, 101, 4900)


@pytest.mark.parametrize(
    "files, free",
    [
        ({"job/memory.max": 500e6, "job/memory.current": 450e6}, 50e6),
        (
            {"memory.max": 500e6, "memory.current": 450e6, "memory.stat": "inactive_file 30000000"},
            80e6,
        ),
        (
            {"memory/job/memory.limit_in_bytes": 500e6, "memory/job/memory.usage_in_bytes": 450e6},
            50e6,
        ),
    ],
)
def test_what_others_in_a_cgroup_use_is_not_free(files, free, tmp_path, monkeypatch):
    for name, content in {**files, "cgroup": "0::/job"}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(content if isinstance(content, str) else str(int(content)))
    monkeypatch.setattr(memory, "_GROUPS", tmp_path)
    monkeypatch.setattr(memory, "_MEMBERSHIP", tmp_path / "cgroup")
    assert memory.available_memory() == free


def test_one_seed_repeats_a_table_of_sites(tmp_path):
    rows = ["site,plant,pollinator,visits", "N,Rosa,Apis,3", "N,Erica,Apis,1", "S,Rosa,Osmia,2"]
    (file := tmp_path / "v.csv").write_text("\n".join(rows))
    first = netmut.assess(file, by="site", draws=16)
    again = netmut.assess(file, by="site", draws=16, seed=first.seed)
    pd.testing.assert_frame_equal(again.networks(), first.networks())


@pytest.mark.parametrize(
    "text", ['{1: 2, "1": 3}', "a: &a {x: 1}\nb: {<<: *a, y: 1, y: 2}", "a: 1\na: 2"]
)
def test_a_repeated_yaml_key_is_refused(text):
    with pytest.raises(netmut.NetmutError, match="line .*duplicate key"):
        parse_yaml(text)


def test_yaml_keys_stay_as_typed():
    text = "a: &a {007: 1, 1.50: 2, null: 3, x: 2020-01-02}\nb: {<<: *a, 007: 4}"
    first = {"007": 1, "1.50": 2, "null": 3, "x": "2020-01-02"}
    assert parse_yaml(text) == {"a": first, "b": first | {"007": 4}}


def test_an_empty_file_is_called_empty(tmp_path):
    (file := tmp_path / "s.json").write_text(" \n")
    with pytest.raises(netmut.NetmutError, match="is empty"):
        netmut.load_scenario(file)


def test_the_advice_for_a_missing_extra_needs_no_folder(monkeypatch):
    monkeypatch.setitem(sys.modules, "libsbml", None)
    with pytest.raises(netmut.NetmutError, match='pip install "python-libsbml>=5.20.4"$'):
        import_extra("libsbml", "sbml", "Exporting SBML")
