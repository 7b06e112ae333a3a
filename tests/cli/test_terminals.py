"""What the command line does in a terminal, on an old console and with a troubled folder."""

import errno
import io
import json
import os
import sys
import warnings
from pathlib import Path

import pytest
from blank_figures import blank_figures  # noqa: F401
from helpers import ROOT
from in_process import run, write_inputs

import netmut
import netmut.cli


@pytest.fixture(autouse=True)
def inputs(tmp_path, monkeypatch, blank_figures):  # noqa: F811
    write_inputs(tmp_path)
    monkeypatch.chdir(tmp_path)


def printed(line, monkeypatch, encoding="utf-8", terminal=False):
    stream = io.TextIOWrapper(io.BytesIO(), encoding, write_through=True)
    stream.isatty = lambda: terminal
    with monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", stream)
        netmut.cli.app(line.split(), standalone_mode=False)
    return stream.buffer.getvalue().decode(encoding)


def test_a_terminal_gets_names_as_they_are_and_a_models_page_typeset(monkeypatch):
    monkeypatch.setenv("COLUMNS", "100")
    Path("odd.csv").write_text(",[red]Apis,:bee: 7\nRosa,5,3\nErica,1,0\n")
    assert "2 pollinators: [red]Apis, :bee: 7" in printed(
        "network odd.csv", monkeypatch, terminal=True
    )
    assert "`" in printed("models bounded", monkeypatch)
    assert "`" not in printed("models bounded", monkeypatch, terminal=True)


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252", "utf-8-sig"])
def test_json_is_escaped_unless_the_console_is_utf8(encoding, monkeypatch):
    scenario = json.loads(Path("grow.json").read_text()) | {"name": "Érica 花"}
    Path("named.json").write_text(json.dumps(scenario))
    text = printed("check named.json --resolved", monkeypatch, encoding)
    assert json.loads(text)["name"] == "Érica 花" and text.isascii() == (encoding != "utf-8")


def during_the_run(monkeypatch, act):
    def simulate(*arguments, real=netmut.simulate, **options):
        act()
        return real(*arguments, **options)

    monkeypatch.setattr(netmut, "simulate", simulate)


def test_missing_letters_and_compiling_are_each_noted_once(monkeypatch):
    from numba.core import event

    def act():
        for glyph in (7, 9):
            warnings.warn(f"Glyph {glyph} missing from font", stacklevel=1)
            with event.trigger_event("numba:compile"):
                warnings.warn("odd", RuntimeWarning, stacklevel=1)

    during_the_run(monkeypatch, act)
    said = run("simulate grow.json", draw=False).err
    assert said.count("Note: Some names have letters") == said.count("Compiling") == 1
    assert said.count("RuntimeWarning: odd") == 1 and "Glyph" not in said


def test_ctrl_c_ends_the_process_at_once_with_status_130(monkeypatch):
    def interrupt():
        raise KeyboardInterrupt

    statuses = []
    during_the_run(monkeypatch, interrupt)
    monkeypatch.setattr(os, "_exit", statuses.append)
    assert "Stopped" in run("simulate grow.json", status=130).err and statuses == [130]


@pytest.mark.parametrize(
    "code, status, message", [(errno.ENOLCK, 0, "cannot be locked"), (errno.EACCES, 2, "Error: o")]
)
def test_a_drive_without_locks_is_used_with_a_note(code, status, message, monkeypatch):
    def refuse(*_, **__):
        raise OSError(code, "refused")

    monkeypatch.setattr("filelock.FileLock.acquire", refuse)
    assert message in run("network web.csv sites.csv --out o", status).err
    assert Path("o/metrics.csv").exists() == (status == 0)


def test_a_file_is_no_folder():
    assert "web.csv: this is not a folder" in run("simulate grow.json --out web.csv/o", 2).err


def test_a_folder_of_version_1_is_replaced_but_for_the_users_files():
    Path("o").mkdir()
    Path("o/result.nc").write_bytes((ROOT / "tests/fixtures/simulation-v1.nc").read_bytes())
    for name in ("summary.csv", "figure.png", "map.png", "map.csv", "mine.png", "mine.csv"):
        Path("o", name).write_text("old")
    assert "Kept" not in run("simulate grow.json --out o --overwrite").err
    left = {path.name for path in Path("o").glob("*.*") if path.read_bytes() == b"old"}
    assert left == {"mine.png", "mine.csv"}
    Path("o/summary.csv").write_text("edited")
    assert "wrote summary-2.csv instead" in run("simulate grow.json --out o --overwrite").err
