import json
import subprocess
import sys

import pandas as pd
import pytest
from helpers import cli, theta, write_json

import netmut


def test_help_loads_no_heavy_library():
    code = (
        "import sys, netmut.cli; print([m for m in ('numpy', 'pydantic', 'matplotlib') if m in"
        " sys.modules])"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"


@pytest.mark.slow
def test_simulate_writes_everything_and_overwrites_nothing(tmp_path):
    cli(tmp_path, "init", "--example", "saddle")
    assert "already exists" in cli(tmp_path, "init", status=2).stderr
    arguments = ["simulate", "scenario.json", "--years", 2, "--replicates", 5, "--seed", 77]
    assert "Seed 77" in cli(tmp_path, *arguments, "--out", "out").stdout
    assert {"result.nc", "figure.png", "report.html", "summary.csv"} < {
        p.name for p in (tmp_path / "out").iterdir()
    }
    result = netmut.load_result(tmp_path / "out/result.nc")
    pd.testing.assert_frame_equal(
        pd.read_csv(tmp_path / "out/populations.csv"), result.to_dataframe(), check_dtype=False
    )
    assert "--overwrite" in cli(tmp_path, *arguments, "--out", "out", status=2).stderr
    (tmp_path / "out").rename(tmp_path / "scenario-results")
    assert "scenario-results-2" in cli(tmp_path, *arguments).stdout
    assert "report-2.html" in cli(tmp_path, "report", "scenario-results").stdout


@pytest.mark.slow
def test_an_unwritable_cache_costs_only_time(tmp_path):
    (tmp_path / "file").touch()
    write_json(tmp_path / "s.json", theta(1, 3))
    arguments = ("knockout", "s.json", "--links-only")  # its kernel is the quickest to compile
    done = cli(tmp_path, *arguments, NETMUT_CACHE_DIR=str(tmp_path / "file/cache"))
    assert "Compiling" in done.stderr and "of 2 linked species" in done.stdout


@pytest.mark.slow
@pytest.mark.parametrize(
    "arguments, message",
    [
        (["simulate", "absent.json"], "absent.json: no such file"),
        (["simulate", "s.json", "--years", "-1"], "run.years: -1.0 is negative"),
        (["simulate", "s.json", "--out", "s.json/x"], "not a folder"),
        (["sweep", "s.json", "--vary", "b=1:2:x"], "NAME=LOW:HIGH"),
        (["report", "s.json"], "not a whole NetCDF"),
        (["models", "wrigth"], "Did you mean 'wright'"),
    ],
)
def test_a_mistake_is_one_message_and_status_2(tmp_path, arguments, message):
    write_json(tmp_path / "s.json", theta(1, 1))
    (line,) = cli(tmp_path, *arguments, status=2).stderr.splitlines()
    assert message in line and [path.name for path in tmp_path.iterdir()] == ["s.json"]


@pytest.mark.slow
def test_analyze_prints_the_agreed_json(tmp_path):
    cli(tmp_path, "init", "--model", "q-logistic")
    found = json.loads(cli(tmp_path, "analyze", "scenario.json", "--json").stdout)
    assert found["equilibria"][-1]["populations"] == pytest.approx([87.7616, 96.4331], rel=1e-5)
    assert found["equilibria"][-1]["stability"] == "stable"
    assert (found["boundedness"]["verdict"], found["boundedness"]["R"]) == (
        "bounded",
        pytest.approx(0.636, abs=1e-4),
    )


@pytest.mark.slow
def test_init_around_a_network_keeps_its_options(tmp_path):
    (tmp_path / "web.csv").write_text("x;y;n\nApis;Rosa;3\nApis;Erica;1\n")
    assert (
        "placeholder"
        in cli(
            tmp_path,
            "init",
            "runs/a.json",
            "--network",
            "web.csv",
            "--plant",
            "y",
            "--pollinator",
            "x",
        ).stdout
    )
    found = json.loads(cli(tmp_path, "check", "runs/a.json", "--resolved").stdout)
    assert (found["network"]["plants"], found["network"]["pollinators"]) == (
        ["Rosa", "Erica"],
        ["Apis"],
    )
