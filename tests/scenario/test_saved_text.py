"""How a scenario is written to a file, shown in a notebook, and converted from SIGMUND's files."""

import html
import json
import re
from pathlib import Path

import numpy as np
import pytest
from helpers import constant_rate, notes
from ruamel.yaml import YAML
from typer.testing import CliRunner

import netmut
from netmut.cli import app


def saved(scenario, path):
    netmut.Scenario(**scenario).save(path, overwrite=True)
    return path.read_text(encoding="utf-8")


def comments(text):
    """By the path of each key of a YAML file, the comment above it."""
    found, path, above = {}, [], ""
    for line in text.splitlines():
        if key := re.match(r"( *)(\w+):", line):
            path[len(key[1]) // 2 :] = [key[2]]
            found[".".join(path)] = above
        above = line.strip()[2:] if line.strip().startswith("# ") else ""
    return found


@pytest.mark.parametrize("name", ["meadow", "sauve", "valdovinos"])
def test_other_readers_get_the_same_scenario_from_either_format(name, tmp_path):
    scenario = {"guilds": {}} | netmut.example(name)
    scenario |= {"description": 'é "1e-05" # 3', "$schema": "schema.json"}
    scenario["plants"]["inflow"] = [1e-5, 2.5e-7, 3e22]
    expected = netmut.Scenario(**scenario).to_dict()
    assert json.loads(saved(scenario, tmp_path / "s.json")) == expected
    text = saved(scenario, tmp_path / "s.yaml")
    assert YAML(typ="safe", pure=True).load(text) == expected
    assert "[1.0e-05, 2.5e-07, 3.0e+22]" in text and "é" in text


def test_each_key_in_yaml_has_its_own_meaning_above_it(tmp_path):
    scenario = netmut.example("sauve") | {"network": {"file": "web.csv"}}
    scenario["plants"]["unheard_of"] = 3
    said = comments(saved(scenario, tmp_path / "s.yaml"))
    assert "title" in said["name"] and "How long" in said["run.years"]
    assert "time 0" in said["plants.initial"] and "time 0" in said["guilds.herbivores.initial"]
    assert "model's guilds" in said["guilds.herbivores"]
    assert "model's layers" in said["layers.grazing"]
    assert "Further guilds" in said["guilds"] and said["plants.unheard_of"] == ""
    page = netmut.catalogue()["sauve"].describe().lower()
    for key in ("plants.r", "guilds.herbivores.r"):
        assert said[key][0].isupper() and f"| `r` | {said[key][:-1].lower()} |" in page
    assert max(key.count(".") for key in said if key.startswith("plants")) == 1


def test_a_wide_matrix_is_written_a_row_to_a_line(tmp_path):
    scenario = constant_rate(0.3)
    scenario["plants"]["b"] = rows = (np.arange(24).reshape(4, 6) + 0.5).tolist()
    scenario["pollinators"]["b"] = [[3.5], [5.5]]
    text = saved(scenario, tmp_path / "s.json")
    lines = [line.strip(" ,") for line in text.splitlines()]
    assert all(json.dumps(row) in lines for row in rows) and "[[3.5], [5.5]]" in text


def test_named_files_stay_reachable_from_the_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("out/deep").mkdir(parents=True)
    scenario = constant_rate(0.3) | {"network": {"file": "~/web.csv"}}
    scenario["plants"]["r"] = {"file": "data/traits.csv"}
    found = json.loads(saved(scenario, Path("out/deep/s.json")))
    assert found["network"]["file"] == "~/web.csv"
    assert found["plants"]["r"]["file"] == "../../data/traits.csv"


def test_a_notebook_shows_the_model_network_events_and_changed_settings(tmp_path):
    def shown(scenario):
        page = netmut.load_scenario(scenario)._repr_html_()
        rows = re.findall(r"<th>(.*?)</th><td.*?>(.*?)</td>", page)
        return {key: html.unescape(value) for key, value in rows} | {"page": page}

    (web := tmp_path / "web.csv").write_text(",Apis,Bombus,Osmia\nRosa,5,3,4\nErica,7,0,0\n")
    scenario = constant_rate(0.3, years=7) | {"name": "Dunes", "network": {"file": web}}
    scenario["events"] = [{"type": "scale", "at": 3, "factor": 0.5}]
    facts = shown(scenario)
    assert (facts["model"], facts["events"]) == ("r", "scale") and "Dunes" in facts["page"]
    assert facts["network"] == "2 plants × 3 pollinators" and "r = 0.3" in facts["plants"]
    assert facts["run"] == "years = 7.0, method = ode"
    facts = shown(netmut.example("wright"))
    assert facts["model"] == "wright" and not {"network", "events", "noise"} & set(facts)


def block(rows, columns, first):
    """A synthetic table in which no two cells are the same."""
    return first + np.arange(rows * columns, dtype=float).reshape(rows, columns)


@pytest.fixture
def convert(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def convert(name="web_a.txt", **tables):
        for side, table in tables.items():
            np.savetxt(f"web_{side}.txt", table, "%g", "\t")
        done = CliRunner().invoke(app, ["init", "--sigmund", name], catch_exceptions=False)
        assert done.exit_code == 0
        return json.loads(Path("scenario.json").read_text(encoding="utf-8"))

    return convert


def sigmund_files(plants=3, pollinators=4, predators=2):
    prey = plants + pollinators
    return {
        "a": block(pollinators + 5, plants, 100),
        "b": block(plants + 5, pollinators, 200),
        "c": block(prey + 3, predators, 300),
        "d": block(prey, predators, 400),
    }


@pytest.mark.parametrize(
    "plants, pollinators, name", [(3, 3, "web_d.txt"), (2, 5, "web"), (5, 2, "web_b.txt")]
)
def test_sigmunds_four_files_give_guilds_and_links(convert, plants, pollinators, name):
    files, prey = sigmund_files(plants, pollinators), plants + pollinators
    a, b, kills, feeds = files.values()
    kills[0, 1] = feeds[0, 1] = kills[1, 0] = feeds[plants, 1] = 0
    with notes() as said:
        found = convert(name, **files)
    assert any("not copied" in note for note in said) and "not copied" in found["description"]
    assert (found["name"], found["model"]) == ("web", "sigmund-compound")
    run = {"method": "binomial", "years": 100, "replicates": 100, "seed": 1}
    assert found["run"] == run | {"rates": "instantaneous"}
    for guild, table in (("plants", a), ("pollinators", b)):
        rows = [found[guild][key] for key in ("initial", "c", "alpha", "birth", "death")]
        assert [*np.transpose(found[guild]["b"]).tolist(), *rows] == table.tolist()
    predators = found["guilds"]["predators"]
    assert [predators[key] for key in ("initial", "K", "r")] == kills[prey:].tolist()
    for layer, first, count in (("grazing", 0, plants), ("hunting", plants, pollinators)):
        links = [[k, j] for k in range(count) for j in (0, 1) if (first + k, j) != (0, 1)]
        assert found["layers"][layer] == {
            "links": links,
            "kill": [kills[first + k, j] for k, j in links],
            "feed": [feeds[first + k, j] for k, j in links],
        }


@pytest.mark.parametrize(
    "changed, message",
    [
        ({"a": block(8, 3, 100)}, "8 × 3 and 8 × 4"),
        ({"a": block(10, 3, 100), "b": block(9, 4, 200)}, "10 × 3 and 9 × 4"),
        ({"a": block(8, 3, 100), "b": block(7, 4, 200)}, r"web_c\.txt: .*five rows"),
        ({"c": block(9, 2, 300)}, "the 7 prey"),
        ({"c": block(11, 2, 300)}, "the 7 prey"),
        ({"d": block(6, 2, 400)}, "the 7 prey"),
        ({"d": block(7, 3, 400)}, "the 7 prey"),
    ],
)
def test_sigmund_files_that_do_not_fit_together_are_refused(convert, changed, message):
    with pytest.raises(netmut.NetmutError, match=message):
        convert(**sigmund_files() | changed)


@pytest.mark.parametrize("cell", ["", "x"])
def test_a_sigmund_cell_without_a_number_is_refused_at_its_place(convert, cell):
    Path("web_a.txt").write_text(f"3\t5\n3\t5\n3\t{cell}\n3\t5\n3\t5\n")
    with pytest.raises(netmut.NetmutError, match=r"web_a\.txt: .*3.*2.*number is missing"):
        convert(b=block(6, 1, 200))
