"""The files that `whatif` and `init --network` write, and what can be done with them."""

import json
import re
from pathlib import Path

import pandas as pd
import pytest
from in_process import run, tables
from numpy.testing import assert_allclose

import netmut

VISITS = ",Apis mellifera,Bombus,Osmia\nRosa,5,3,4\nErica,7,1,0\n"
MODELS = ["shared-flowers", "bounded", "saturating"]


@pytest.fixture(autouse=True)
def inputs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("kept.csv").write_text(VISITS)
    Path("wild.csv").write_text(VISITS.replace("Apis mellifera", "Andrena"))


def test_compare_on_the_files_of_whatif_prints_the_same_effects():
    done = run("whatif kept.csv --hives 0.5 --sow Rosa=2 --replicates 8 --out a")
    assert "baseline.json, whatif.json" in done.out
    Path("kept.csv").unlink()
    again = run("compare a/baseline.json a/whatif.json", draw=False, spy="compare")
    assert tables(again.out)[0] == tables(done.out)[0]
    written = pd.read_csv("a/summary.csv", index_col="species")
    assert_allclose(written["change"], again.result.summary()["change"])


def test_a_series_prints_a_row_for_each_dose():
    head, *rows = tables(run("whatif kept.csv --hives 0.0,1 --replicates 4", draw=False).out)[0]
    assert head == "hives wild pollinators (90% range) plants (90% range) richness"
    assert rows[0] == "0 0% 0% 0" and rows[1].startswith("1 −")


@pytest.mark.parametrize(
    "flags, message",
    [
        ("--hives 0,5", "hives: '0,5' may have a decimal comma"),
        ("--pesticide 25%", "For 30%, write 0.3"),
        ("--drought 1:x", "drought: '1:x' cannot be read"),
    ],
)
def test_a_size_that_cannot_be_read_is_refused(flags, message):
    assert message in run(f"whatif kept.csv {flags}", status=2).err


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("file", ["kept.csv", "wild.csv"])
def test_the_examples_of_init_work_in_every_calibrated_model(file, model):
    run(f"init site.yaml --network {file}")
    text = Path("site.yaml").read_text(encoding="utf-8")
    assert netmut.load_scenario("site.yaml").events == [] and 'model: "shared-flowers"' in text
    text = re.sub(r"(?m)^  # - ", "  - ", text).replace('"shared-flowers"', model)
    Path("site.yaml").write_text(text, encoding="utf-8")
    result = netmut.simulate("site.yaml", years=6, replicates=2)
    assert len(result.scenario.events) == 8 and result.scenario.model == model
    rosa = result.populations.sel(species="Rosa").values
    assert_allclose(rosa[:, -1], rosa[:, 4], rtol=0.2)  # doubled, and then halved with the habitat
    assert result.summary()["fate"].tolist().count("managed") == 1


def test_the_json_file_of_init_is_plain_json_whose_examples_do_not_happen():
    said = run("init --network kept.csv").out
    data = json.loads(Path("scenario.json").read_text(encoding="utf-8"))
    assert (data["model"], data["managed"]) == ("shared-flowers", ["Apis mellifera"])
    assert "Taken as managed" in said and "example_events" in said
    populations = netmut.simulate("scenario.json", method="ode", years=6, replicates=2).populations
    assert_allclose(populations[:, -1], populations[:, 0], rtol=1e-7)
    # Its hives are those of whatif.
    (hives,) = (events for caption, events in data["example_events"].items() if "Hives" in caption)
    assert hives[0]["factor"] == pytest.approx(1 + 0.5 * 20 / 12)


def test_a_file_for_the_bounded_model_can_be_switched_too():
    run("init --network wild.csv --model bounded")
    data = json.loads(Path("scenario.json").read_text(encoding="utf-8"))
    assert "saturation" not in data["plants"] and "depletion" not in data["plants"]
    for model in MODELS:
        assert (
            netmut.simulate(data | {"model": model}, years=1, replicates=2).scenario.model == model
        )
