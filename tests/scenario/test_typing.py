"""Scenarios as people type them."""

import pytest
from helpers import cli, notes, saddle

import netmut

YAML = """
model: saturating  # a comment
plants: {names: [No], initial: 1e-5, b: .5}
pollinators: {initial: 1, b: 1}
"""


def load(tmp_path, name, text):
    (tmp_path / name).write_text(text, encoding="utf-8")
    return netmut.load_scenario(tmp_path / name)


def test_yaml_and_json_with_comments(tmp_path):
    plants = load(tmp_path, "s.yaml", YAML).to_dict()["plants"]
    assert (plants["names"], plants["initial"], plants["b"]) == (["No"], 1e-5, 0.5)
    text = (
        '{"model": "saturating", // why\n"plants": {"initial": .5,}, /* */ "pollinators":'
        ' {"initial": 1},}'
    )
    assert load(tmp_path, "s.json", text).plants.initial == 0.5


BOMB = "a0: &a0 [x, x]\n" + "".join(f"a{k + 1}: &a{k + 1} [*a{k}, *a{k}]\n" for k in range(40))


@pytest.mark.parametrize(
    "name, text, message",
    [
        ("s.yaml", BOMB, "alias"),
        ("s.yaml", "model: !!python/object/apply:os.getcwd []", "tag"),
        ("s.json", '{"plants": {"initial": NA}}', "NA"),
        ("s.json", r'{"network": {"file": "C:\Users\me\web.csv"}}', "backslash"),
    ],
    ids=["aliases", "tag", "NA", "path"],
)
def test_the_real_cause_is_named(tmp_path, name, text, message):
    with pytest.raises(netmut.NetmutError, match=message):
        load(tmp_path, name, text)


@pytest.mark.parametrize(
    "change, advice",
    [
        ({"animals": {}}, "pollinators"),
        ({"run": {"reps": 3}}, "replicates"),
        ({"years": 3}, "run"),
        ({"plants": {"initial": {"distribution": "uniform", "min": 1, "high": 2}}}, "low"),
    ],
)
def test_synonyms_and_levels(change, advice):
    with pytest.raises(netmut.NetmutError) as error:
        netmut.load_scenario(saddle(1, 1) | change)
    assert advice in error.value.mend.split("Allowed")[0][:70]


def test_a_percentage_is_doubted():
    scenario = saddle(1, 1) | {"events": [{"type": "scale", "at": 1, "factor": 50}]}
    scenario["plants"]["death"] = 20
    with notes() as said:
        netmut.load_scenario(scenario)
    assert sum("looks like a percentage" in note for note in said) == 2


@pytest.mark.slow
def test_init_writes_yaml_with_comments(tmp_path):
    cli(tmp_path, "init", "site.yaml")
    assert (tmp_path / "site.yaml").read_text(encoding="utf-8").count("# ") > 15
    assert (
        netmut.load_scenario(tmp_path / "site.yaml").to_dict()
        == netmut.load_scenario(netmut.example("meadow")).to_dict()
    )
