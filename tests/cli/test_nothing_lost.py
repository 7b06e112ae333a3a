import json
import struct

import pytest
from helpers import cli, saddle, write_json
from typer.testing import CliRunner

import netmut
from netmut.cli import app
from netmut.cli.folder import claim_folder


def run(*arguments):
    done = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert done.exit_code == 0, done.output


@pytest.fixture(autouse=True)
def site(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_json(tmp_path / "s.json", saddle(40, 40, years=2))


@pytest.mark.slow
def test_overwrite_spares_the_users_own_files(tmp_path):
    run("simulate", "s.json", "--out", "o")
    for name in ("species.csv", "losses.csv"):
        (tmp_path / "o" / name).write_text("mine")
    run("knockout", "s.json", "--out", "o", "--overwrite", "--format", "svg")
    assert [(tmp_path / "o" / name).read_text() for name in ("species.csv", "losses.csv")] == [
        "mine"
    ] * 2
    assert not (tmp_path / "o/trajectories.csv").exists()
    assert "</text>" in (tmp_path / "o/figure.svg").read_text(encoding="utf-8")


@pytest.mark.slow
def test_a_busy_folder_is_refused_or_passed_over(tmp_path):
    with claim_folder(None, "s-results", "another", ("result.nc",), False) as folder:
        assert (
            "busy"
            in cli(tmp_path, "simulate", "s.json", "--out", folder.path, status=2).stderr.lower()
        )
        cli(tmp_path, "simulate", "s.json")
    assert [path.parent.name for path in tmp_path.glob("*/result.nc")] == ["s-results-2"]


def test_another_run_keeps_an_interrupted_runs_pieces(tmp_path):
    piece = tmp_path / "o/.resume/0123456789ab/run/piece-0.npz"
    piece.parent.mkdir(parents=True)
    piece.touch()
    run("simulate", "s.json", "--out", "o")
    assert piece.exists()


def test_a_tilde_is_the_home_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    monkeypatch.setenv("USERPROFILE", str(tmp_path / "home"))
    run("simulate", "s.json", "--out=~/o")
    assert (tmp_path / "home/o/result.nc").exists() and not (tmp_path / "~").exists()


def test_names_survive_an_old_console(tmp_path):
    scenario = saddle(40, 40)
    scenario["plants"]["names"] = ["日本"]
    write_json(tmp_path / "s.json", scenario)
    printed = cli(tmp_path, "check", "s.json", "--resolved", PYTHONIOENCODING="cp1252").stdout
    assert json.loads(printed)["plants"]["names"] == ["日本"]


@pytest.mark.slow
def test_a_damaged_kernel_cache_is_rebuilt(tmp_path):
    arguments = ("knockout", "s.json", "--links-only")  # its kernel is the quickest to compile
    cli(tmp_path, *arguments, NETMUT_CACHE_DIR=str(tmp_path / "cache"))
    files = list((tmp_path / "cache").rglob("*.nb[ic]"))
    for file in files:
        file.write_bytes(file.read_bytes()[:40])
    assert (
        files
        and "links alone"
        in cli(tmp_path, *arguments, NETMUT_CACHE_DIR=str(tmp_path / "cache")).stdout
    )


def test_a_loaded_result_is_saved_even_if_its_file_was_replaced(tmp_path, monkeypatch):
    monkeypatch.setattr("netmut.results.storage.netcdf._LARGEST_LOADED", 0)
    netmut.simulate("s.json").save("a.nc")
    loaded = netmut.load_result("a.nc")
    netmut.simulate(saddle(7, 7, years=2)).save("a.nc", overwrite=True)
    loaded.save("b.nc")
    assert netmut.load_result("b.nc").populations.values[0, 0].tolist() == [40, 40]


@pytest.mark.slow
def test_small_files_that_would_unfold_to_gigabytes_are_refused(tmp_path):
    import xlwt

    book = xlwt.Workbook()
    for k in range(12):
        book.add_sheet(f"s{k}").write(65535, 255, 1)
    book.save("far.xls")

    def symbol(name):
        return struct.pack(">iii", 1, 0x40009, len(name)) + name

    cell = struct.pack(">i", 2)
    sequence = (
        b"X\n"
        + struct.pack(">iiii", 3, 0x40300, 0x30500, 5)
        + b"UTF-8"
        + struct.pack(">i", 238)
        + cell
        + symbol(b"compact_intseq")
        + cell
        + symbol(b"base")
        + cell
        + struct.pack(">iiii", 13, 1, 13, 254)
        + struct.pack(">iidddi", 14, 3, 3e8, 1, 1, 254)
    )
    (tmp_path / "long.rds").write_bytes(sequence)
    for name in ("far.xls", "long.rds"):
        with pytest.raises(netmut.NetmutError, match="cells|limit"):
            netmut.read_network(name)
    (tmp_path / "digits.csv").write_text(f",Apis,Osmia\nRosa,1,2\nErica,3,{'9' * 30_000}a\n")
    with pytest.raises(netmut.NetmutError, match="not a"):
        netmut.read_network("digits.csv")


def test_events_are_limited_in_all():
    event = {"type": "scale", "at": 0, "every": 1.1e-3, "factor": 1}
    with pytest.raises(netmut.NetmutError, match="million times in all"):
        netmut.simulate(saddle(40, 40, years=100) | {"events": [event] * 30})
