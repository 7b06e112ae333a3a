"""Every flag of every command arrives, and acts."""

import json
import shlex
import socket
import webbrowser
from pathlib import Path

import pandas as pd
import pytest
import typer
from flag_rows import CALLS, READERS, READINGS, WRITERS
from helpers import ROOT
from in_process import SPECIES, run, write_inputs
from typer.testing import CliRunner

import netmut
from netmut.cli import app

WRITING = "--out chosen --overwrite --format svg"
LINES = [
    *(call.line for call in CALLS),
    *(f"{reader} {reading.flags}" for reader in READERS for reading in READINGS),
    *(f"{line} {WRITING}" for line, *_ in WRITERS),
]


def row(line):
    """Give a test its command line, whose flags then count as tested."""
    LINES.append(line)
    return pytest.mark.parametrize("line", [line], ids=[line.split()[0]])


@row("init s.json --network sites.csv --patches")
def test_init_makes_patches_of_the_sites(line):
    run(line)
    assert netmut.simulate("s.json", years=1).patches().index.tolist() == ["North", "South", "West"]


@pytest.fixture(autouse=True)
def inputs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_inputs(tmp_path)


def test_every_flag_has_a_row():
    tested = {(line.split()[0], word) for line in LINES for word in line.split()}
    flags = {
        (name, flag)
        for name, command in typer.main.get_command(app).commands.items()
        for parameter in command.params
        for flag in (*parameter.opts, *parameter.secondary_opts)
        if flag.startswith("--")
    }
    assert len(flags) > 150 and flags - tested == set()


@pytest.mark.parametrize("call", CALLS, ids=lambda call: call.acts.__name__)
def test_flags_reach_the_function_and_shape_its_result(call):
    done = run(call.line, draw=False, spy=call.line.split()[0])
    assert done.options.pop("checkpoint")
    assert (done.arguments, done.options) == (call.arguments, call.options)
    call.acts(done.result)


def written(content):
    if isinstance(content, dict):
        with pd.ExcelWriter("in.xlsx") as book:
            for name, rows in content.items():
                pd.DataFrame(rows).to_excel(book, sheet_name=name, header=False, index=False)
        return "in.xlsx"
    Path("in.csv").write_bytes(content.encode() if isinstance(content, str) else content)
    return "in.csv"


@pytest.mark.slow
@pytest.mark.parametrize("reading", READINGS, ids=lambda reading: reading.flags.split()[0])
@pytest.mark.parametrize("reader", READERS, ids=lambda reader: reader.split()[0])
def test_reading_flags_decide_the_network(reader, reading):
    line, command = f"{reader.format(written(reading.content))} {reading.flags}", reader.split()[0]
    guilds = {name: g for ends in reading.links for name, g in zip(ends, "PA", strict=True)}
    if command == "init":
        run(line)
        network = json.loads(run("check scenario.json --resolved").out)["network"]
        assert {(plant, visitor): n for plant, visitor, n in network["links"]} == reading.links
        return
    if command == "network":
        table = pd.DataFrame(json.loads(run(line).out)["species"]).set_index("species")
    else:
        table = run(line + " --replicates 8", draw=False, spy=command).result.summary()
    assert table["guild"].map({"plants": "P", "pollinators": "A"}).to_dict() == guilds
    visits = {name: sum(n for ends, n in reading.links.items() if name in ends) for name in guilds}
    if command == "network":
        assert table["total_weight"].to_dict() == visits
    elif command == "assess":  # 100 individuals for each visit
        assert (table["abundance"] / 100).to_dict() == pytest.approx(visits)


@pytest.mark.parametrize("reading", READINGS, ids=lambda reading: reading.flags.split()[0])
def test_no_reading_flag_in_a_row_is_idle(reading):
    def printed(words):
        line = ["network", written(reading.content), "--json", *words]
        return CliRunner().invoke(app, line).stdout

    words = shlex.split(reading.flags)
    for k in range(0, len(words), 2):
        assert printed(words[:k] + words[k + 2 :]) != printed(words), words[k]


@pytest.mark.slow
@pytest.mark.parametrize("line, folder, figure", WRITERS, ids=[w[0].split()[0] for w in WRITERS])
def test_out_overwrite_and_format(line, folder, figure):
    Path("chosen").mkdir()
    main = "metrics.csv" if figure == "network" else "report.html"
    Path("chosen", main).write_text("mine")
    assert "--format" in run(f"{line} --format jpg", status=2).err
    if figure == "figure":  # these are refused before any work
        assert "--overwrite" in run(f"{line} --out chosen", status=2).err
    done = run(f"{line} {WRITING}")
    assert "<svg" in Path(f"chosen/{figure}.svg").read_text(encoding="utf-8")
    assert not list(Path().glob("*/*.png")) and not Path(folder or "none").exists()
    assert Path("chosen", main).read_text() == "mine" and f"Kept {main}" in done.err
    assert Path("chosen", main.replace(".", "-2.")).stat().st_size > 100


@row("analyze drawn.json --json --replicates 3 --seed 17 --network web.csv")
def test_analyze_takes_draws_and_a_network(line):
    done = run(line, spy="analyze")
    assert done.options == {"replicates": 3, "seed": 17}
    assert json.loads(done.out)["species"] == SPECIES and "over 3 draws" in done.err


@row("analyze drawn.json --json --vary death=0.5:2:3:log --seed 17")
def test_analyze_varies_the_draw_of_its_seed(line):
    def capacity(line):
        found = pd.DataFrame(json.loads(run(line).out)["equilibria"])
        assert found["value"].unique().tolist() == [0.5, 1, 2]
        return found["Plant 1"].max()

    # The plant rests at its capacity.
    drawn = netmut.simulate("drawn.json", seed=17).dataset["drawn_capacity"].values[0, 0]
    assert capacity(line) == pytest.approx(drawn) != capacity(line.replace("17", "18"))
    assert "--replicates" in run(f"{line} --replicates 2", status=2).err


@row("network sites.csv --by year --json")
def test_by_gives_a_network_for_each_year(line):
    found = {row["network"]: row["total_weight"] for row in json.loads(run(line).out)}
    assert found == {"2019": 3 + 7, "2020": 5 + 4, "2021": 6}


@row("network web.csv --json --null-model patefield --metric h2_prime --replicates 29 --seed 17")
def test_network_tests_its_metrics(line):
    expected = netmut.null_test("web.csv", metrics="h2_prime", replicates=29, seed=17)
    assert json.loads(run(line).out)["null_test"] == expected.to_dict("index")


@row("network web.csv --json --null fixed-degrees --replicates 19")
def test_null_is_short_for_null_model(line):
    assert json.loads(run(line).out)["null_test"]["nodf"]["null_model"] == "fixed-degrees"


@row("init --network web.csv --abundances counts.csv")
def test_init_takes_abundances(line):
    run(line)
    times = json.loads(Path("scenario.json").read_text())["pollinators"]["initial"]["times"]
    assert times == {"Apis": 1325, "Bombus": 225, "Osmia": 100}


@row("init pair.json --example saddle --overwrite")
def test_init_replaces_a_file_with_an_example(line):
    assert "already exists" in run(line.removesuffix(" --overwrite"), status=2).err
    assert "Wrote pair.json" in run(line).out
    assert netmut.load_scenario("pair.json").name == "Two species near their saddle"


@row("init --model wright")
def test_init_writes_a_models_example(line):
    run(line)
    assert netmut.load_scenario("scenario.json").model == "wright"


@row("init --sigmund old_a.txt")
def test_init_converts_sigmund_files(line):
    Path("old_a.txt").write_text("0.003\n30\n70\n0.2\n0.4\n")
    Path("old_b.txt").write_text("0.005\n50\n90\n0.3\n0.6\n")
    run(line)
    found = netmut.load_scenario("scenario.json").to_dict()
    assert (found["plants"]["capacity"], found["pollinators"]["b"]) == ([70], [[0.005]])


@row("check pair.json --resolved")
def test_check_writes_out_shorthands(line):
    assert json.loads(run(line).out)["plants"]["b"] == [[0.03]]


@row("report result.nc --out page.html --overwrite")
def test_report_replaces_the_page_that_it_is_given(line):
    Path("result.nc").write_bytes((ROOT / "tests/fixtures/tipping-v2.nc").read_bytes())
    Path("page.html").write_text("old")
    assert "already exists" in run(line.removesuffix(" --overwrite"), status=2).err
    assert "Wrote page.html" in run(line).out
    assert "seed was 11" in Path("page.html").read_text(encoding="utf-8")


@row("export drawn.json --replicates 2 --seed 17 --out m.xml --overwrite")
def test_export_writes_a_file_for_each_draw(line):
    pytest.importorskip("libsbml")
    Path("m-1.xml").write_text("old")
    assert "m-1.xml: already exists" in run(line.removesuffix(" --overwrite"), status=2).err
    assert not Path("m-0.xml").exists()
    assert run(line).out.splitlines() == ["Wrote m-0.xml", "Wrote m-1.xml"]
    drawn = netmut.simulate("drawn.json", seed=17, replicates=2).dataset["drawn_capacity"].values
    for k in (0, 1):
        text = Path(f"m-{k}.xml").read_text(encoding="utf-8")
        assert [str(value)[:8] in text for value in drawn[:, 0]] == [k == 0, k == 1]


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listening:
        return listening.getsockname()[1]


@row("explore web.csv --port {} --no-browser --browser")
def test_explore_listens_on_its_port_and_opens_a_browser_if_wanted(line, monkeypatch):
    uvicorn, opened, served, port = pytest.importorskip("uvicorn"), [], [], free_port()
    monkeypatch.setattr(webbrowser, "open", opened.append)
    monkeypatch.setattr(uvicorn.Server, "run", lambda _, on: served.append(on[0].getsockname()))
    address = f"http://127.0.0.1:{port}/"
    assert address in run(line.format(port).removesuffix(" --browser")).out and not opened
    run(line.format(port))
    assert opened == [address] and served == [("127.0.0.1", port)] * 2
    assert run("explore").out.split()[2] == opened[1] == f"http://127.0.0.1:{served[2][1]}/"
