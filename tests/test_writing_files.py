"""A file is written whole or not at all, whatever the disk does."""

import errno
import json
import os
from pathlib import Path

import pytest
from helpers import constant_rate

import netmut


@pytest.fixture(scope="module")
def scenario():
    return netmut.load_scenario(constant_rate(0.5, years=7))


def failing(number):
    def fail(*_):
        raise OSError(number, "failed")

    return fail


@pytest.mark.parametrize(
    "number, mend",
    [
        (errno.EACCES, "such as a spreadsheet, or choose a folder"),
        (errno.EBUSY, "Close it"),
        (errno.ENOSPC, "Free some disk space"),
        (errno.EIO, "Choose another place"),
    ],
)
def test_a_failed_write_keeps_the_old_file(scenario, tmp_path, monkeypatch, number, mend):
    (path := tmp_path / "s.json").write_text("old")
    monkeypatch.setattr(os, "fsync", failing(number))
    with pytest.raises(netmut.NetmutError, match=mend) as caught:
        scenario.save(path, overwrite=True)
    assert os.strerror(number) in str(caught.value)
    assert list(tmp_path.iterdir()) == [path] and path.read_text() == "old"


def test_a_file_that_appears_meanwhile_is_not_replaced(scenario, tmp_path, monkeypatch):
    path = tmp_path / "s.json"
    monkeypatch.setattr(os, "fsync", lambda _: path.write_text("theirs"))
    with pytest.raises(netmut.NetmutError, match="already exists"):
        scenario.save(path)
    assert list(tmp_path.iterdir()) == [path] and path.read_text() == "theirs"


def test_new_folders_are_made_on_a_disk_without_hard_links(scenario, tmp_path, monkeypatch):
    monkeypatch.setattr(os, "link", failing(errno.EPERM))
    scenario.save(path := tmp_path / "new" / "deeper" / "s.json")
    assert json.loads(path.read_text())["run"]["years"] == 7


def test_only_the_scratch_files_of_ended_processes_are_removed(scenario, tmp_path, monkeypatch):
    seen = []
    monkeypatch.setattr(os, "fsync", lambda _: seen.extend(tmp_path.glob(".*")))
    scenario.save(tmp_path / "s.json")
    name, process = Path(seen[0]).name, f"-{os.getpid()}-"
    (folder := tmp_path / "later").mkdir()
    kept = {name, name.replace(process, "-other-"), ".elsewhere-99999999-a.part"}
    for scratch in {*kept, name.replace(process, "-99999999-")}:
        (folder / scratch).touch()
    scenario.save(folder / "s.json")
    assert {path.name for path in folder.iterdir()} == {*kept, "s.json"}
