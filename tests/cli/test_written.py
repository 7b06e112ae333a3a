"""Where the commands write, and what they leave there."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest
from flag_rows import WRITERS
from helpers import ROOT
from in_process import run, tables, write_inputs
from typer.testing import CliRunner

import netmut
from netmut.cli import app


@pytest.fixture(autouse=True)
def inputs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_inputs(tmp_path)


def names(folder):
    return {path.name for path in Path(folder).iterdir() if path.name != ".netmut.json"}


def interrupt(line, monkeypatch, piece=True):
    """Stop a command as Ctrl-C would, and return the folder in which it kept its work."""
    kept = []

    def stopped(*_, checkpoint, **__):
        kept.append(checkpoint)
        if piece:
            checkpoint.mkdir(parents=True, exist_ok=True)
            (checkpoint / "piece-0.npz").touch()
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(netmut, line.split()[0], stopped)
        done = CliRunner().invoke(app, line.split())
    assert done.exit_code == 130 and "again to resume" in done.stderr
    return kept[0]


@pytest.mark.parametrize("line, folder", [w[:2] for w in WRITERS if w[2] == "figure"])
def test_a_folder_is_named_after_the_input_and_vanishes_if_empty(line, folder, monkeypatch):
    assert interrupt(line, monkeypatch, piece=False).parts[0] == folder
    assert not Path(folder).exists()


def test_only_the_same_command_on_the_same_file_resumes(monkeypatch):
    line = "simulate grow.json --years 3"
    first = interrupt(line, monkeypatch)
    assert interrupt(f"{line} --workers 3", monkeypatch) == first
    second = interrupt("simulate grow.json --years 5", monkeypatch)
    assert second.parts[0] == "grow-results-2"
    assert interrupt("simulate grow.json --years 5", monkeypatch) == second
    shutil.copy("fall.json", "grow.json")
    assert interrupt(line, monkeypatch).parts[0] == "grow-results-3"
    said = run(f"{line} --out grow-results", draw=False).err
    assert "pieces of a different scenario" in said and (first / "piece-0.npz").exists()


def test_a_file_or_an_earlier_result_is_passed_over_unless_overwriting(monkeypatch):
    Path("grow-results").touch()
    Path("grow-results-2").mkdir()
    Path("grow-results-2/result.nc").touch()
    line = "simulate grow.json"
    assert interrupt(line, monkeypatch, piece=False).parts[0] == "grow-results-3"
    assert interrupt(f"{line} --overwrite", monkeypatch, piece=False).parts[0] == "grow-results-2"


@pytest.mark.slow
def test_a_result_replaces_its_own_files_and_spares_those_of_other_commands():
    run("network web.csv sites.csv --out o")
    done = run("knockout web.csv --links-only --seed 17 --out o")
    assert "Seed 17. Wrote report.html, figure.png, result.nc and CSV tables to o" in done.out
    assert Path("o/figure.png").read_bytes().startswith(b"\x89PNG") and "losses.csv" in names("o")
    done = run("simulate fall.json --out o --overwrite --format pdf")
    assert "Seed" not in done.out and "Kept" not in done.err
    figures = Path("o/report.html").read_text(encoding="utf-8").count("<figure>")
    assert figures > 1 and Path("o/figure.pdf").read_bytes().startswith(b"%PDF")
    assert names("o") == {
        *("metrics.csv", "result.nc", "report.html", "summary.csv", "trajectories.csv"),
        *("populations.csv", "extinctions.csv", "risk.csv", "community_risk.csv", "figure.pdf"),
        *(f"figure-{k}.pdf" for k in range(2, figures + 1)),
    }


def test_network_writes_its_tables_and_replaces_them_only_if_told():
    assert "to web-network" in run("network web.csv").err
    assert names("web-network") == {"network.png", "metrics.csv", "degrees.csv", "links.csv"}
    assert Path("web-network/links.csv").read_text().split() == [
        "plant,pollinator,weight",
        *("Rosa,Apis,5", "Rosa,Bombus,3", "Rosa,Osmia,4", "Erica,Apis,7"),
    ]
    assert Path("web-network/degrees.csv").read_text().split()[1] == "Rosa,plants,3,12"
    assert pd.read_csv("web-network/metrics.csv", index_col="metric")["value"]["links"] == 4
    assert "already exists" in run("network web.csv sites.csv --out web-network", status=2).err
    # Version 1.0 kept no record of its files, and they are still known as netmut's.
    Path("web-network/.netmut.json").unlink()
    run("network web.csv sites.csv --out web-network --overwrite")
    assert pd.read_csv("web-network/metrics.csv")["links"].tolist() == [4, 5]


def test_json_writes_nothing_unless_a_folder_is_given():
    assert json.loads(run("network web.csv --json").out)["total_weight"] == 19
    assert len(json.loads(run("network web.csv sites.csv --json").out)) == 2
    assert not [path for path in Path().iterdir() if path.is_dir()]
    assert len(json.loads(run("network sites.csv --by site --json --out o").out)) == 3
    assert names("o") == {"metrics.csv"}


def test_a_bad_file_gets_a_row_of_its_own_and_none_that_is_good_is_an_error():
    done = run("network absent.csv web.csv sites.csv")
    assert "1 of 3 could not be read" in done.err and "no such file" in done.err
    head, *rows = tables(done.out)[0]
    assert (
        head
        == "network plants pollinators links connectance nodf h2 prime modularity sample coverage"
    )
    assert len(rows) == 2 and rows[0].startswith("web.csv 2 3 4 0.6667 75 ")
    table = pd.read_csv("networks/metrics.csv")
    assert table.columns[-1] == "error" and table["error"].notna().tolist() == [True, False, False]
    assert run("network absent.csv gone.csv", status=2).err.count("Error:") == 2


def test_networks_are_named_by_file_and_site():
    def called(line):
        return [row["network"] for row in json.loads(run(f"network {line} --json").out)]

    Path("old").mkdir()
    shutil.copy("web.csv", "old")
    assert called("old/web.csv sites.csv") == ["web.csv", "sites.csv"]
    assert called("old/web.csv web.csv") == [str(Path("old/web.csv")), "web.csv"]
    both = called("sites.csv web.csv --by site --site West --site North")
    assert both == ["sites.csv: West", "sites.csv: North", "web.csv"]
    assert "to sites-networks" in run("network sites.csv --by site").err
    assert "no column of sites" in run("network web.csv --by site", status=2).err
    assert "no column 'month'" in run("network sites.csv --by month", status=2).err


@pytest.mark.slow
def test_analyze_writes_a_table_for_each_part():
    done = run("analyze pair.json --out o")
    parts = ("equilibria", "long_run", "persistence", "critical_scale", "boundedness")
    assert {f"{part}.csv" for part in parts} | {"report.html", "equilibria.png"} <= names("o")
    assert pd.read_csv("o/equilibria.csv")["Plant 1"].tolist() == pytest.approx([0, 30, 100])
    assert "Add --out" not in done.out


def test_a_report_goes_beside_the_result_or_into_a_folder(monkeypatch):
    monkeypatch.setattr(netmut, "write_report", lambda _, path, overwrite: path.touch())
    for folder in ("o", "pages"):
        Path(folder).mkdir()
    shutil.copy(ROOT / "tests/fixtures/tipping-v2.nc", "o/result.nc")
    for flags in ("o", "o/result.nc", "o --overwrite", "o --out pages"):
        run(f"report {flags}")
    assert names("o") == {"result.nc", "report.html", "report-2.html"}
    assert names("pages") == {"report.html"}


def test_export_writes_one_file_where_nothing_is_random():
    pytest.importorskip("libsbml")
    done = run("export pair.json --replicates 3")
    assert done.out == "Wrote pair.xml\n" and "no effect" in done.err
    assert not run("export pair.json --overwrite").err
    assert run("export drawn.json --replicates 1").out == "Wrote drawn.xml\n"
