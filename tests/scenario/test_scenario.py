import json

import jsonschema
import numpy as np
import pytest
from helpers import ROOT, notes, resolved, write_json
from hypothesis import given, settings
from hypothesis import strategies as st

import netmut


def meadow(**changes):
    scenario = netmut.example("meadow")
    for path, value in changes.items():
        *parents, key = path.split("__")
        (scenario[parents[0]] if parents else scenario)[key] = value
    return scenario


@pytest.mark.parametrize(
    "changes, message",
    [
        (
            {"plants__b": np.ones((5, 4)).tolist()},
            r"plants\.b: its shape is 5 × 4, so it looks transposed",
        ),
        ({"plants__b": [[1] * 5, [1] * 4, [1] * 5, [1] * 5]}, r"plants\.b: row 2 has 4 values"),
        ({"plants__b": [[1, -2]]}, r"plants\.b\[0\]\[1\]: -2 is negative"),
        (
            {"plants__b": {"strenght": 1}},
            r"plants\.b\.strenght: unknown key\. Did you mean 'strength'",
        ),
        ({"plants__b": {"strength": 1}}, "needs the links of a network"),
        ({"plants__death": [0.1, 0.2]}, r"plants\.death: it has 2 values for 4 plants"),
        ({"plants__death": float("nan")}, r"plants\.death: NaN is not a finite"),
        ({"plants__death": -0.1}, r"plants\.death: -0\.1 is negative"),
        ({"plants__death": "0.1"}, r"plants\.death: .*must be a number"),
        ({"plants__death": True}, r"plants\.death: .*must be a number"),
        ({"plants__death": {"Salvai": 1}}, "Did you mean 'Salvia'"),
        ({"plants__death": {"Salvia": 1}}, "no value for Thymus"),
        ({"plants__death": {"distribution": "uniform", "low": 1}}, "Give high and low"),
        ({"plants__death": {"distribution": "uniform", "lo": 1}}, "Did you mean 'low'"),
        ({"plants__capacity": 0}, "must be above 0"),
        ({"plants__capacty": 5}, r"plants\.capacty: unknown key.*Did you mean 'capacity'"),
        ({"plants__initial": 2.5}, r"plants\.initial: 2\.5 .* fractional"),
        ({"plants__initial": 1e16}, r"plants\.initial: 1e\+16 is over the limit"),
        ({"plants__names": ["a", "b", "a", "c"]}, "duplicate or empty name 'a'"),
        ({"plants__competition": 0.1}, "has no C"),
        ({"plants__count": 10**6}, "over the limit"),
        ({"model": "bonded"}, "Did you mean 'bounded'"),
        ({"version": 2}, "Upgrade netmut"),
        ({"colour": 1}, "colour: unknown key"),
        ({"network": {"file": "absent.csv"}}, r"(?<!plants\.)network\.file: no such file"),
        ({"run__method": "euler"}, r"run\.method: .*'ode', 'binomial' or 'birth-death'"),
        ({"run__replicate": 3}, "Did you mean 'replicates'"),
        ({"run__years": 0}, r"run\.years"),
        ({"run__record_every": 1e-4}, "shorter than one step"),
        ({"events": [{"type": "burn"}]}, r"events\[0\]: .*one of: remove"),
        ({"events": [{"type": "remove", "at": 1, "specis": ["Apis"]}]}, "Did you mean 'species'"),
        (
            {"events": [{"type": "remove", "at": 1, "species": ["Apsi"]}]},
            r"events\[0\]\.species: .*Did you mean 'Apis'",
        ),
        (
            {"events": [{"type": "change", "parameter": "death", "add": -1}]},
            "after the change, -0.6 is negative",
        ),
        ({"events": [{"type": "change", "parameter": "deth", "add": 1}]}, "Did you mean 'death'"),
        (
            {"events": [{"type": "change", "parameter": "death", "add": 1, "until": 1e-4}]},
            "shorter than one step",
        ),
        (
            {"events": [{"type": "lose-links", "at": 1, "links": [["Ophrys", "Apis"]]}]},
            "not linked",
        ),
        (
            {"noise": [{"type": "mismatch", "guild": "pollinators", "sd": 1, "window": 1}]},
            "only plants flower",
        ),
    ],
)
def test_a_mistake_names_its_file_place_cause_and_mend(tmp_path, changes, message):
    with pytest.raises(netmut.NetmutError, match=rf"bad\.json: .*{message}") as caught:
        netmut.simulate(write_json(tmp_path / "bad.json", meadow(**changes)))
    assert caught.value.place and caught.value.mend


@pytest.mark.parametrize(
    "text, message",
    [
        ('{"plants": {"initial": 1, "initial": 2}}', r"plants\.initial: duplicate key"),
        ('{\n"plants" 1}', "line 2, column 10"),
        ("[1]", "not a scenario"),
        ("[" * 9999, "nest too deep"),
        ("{}", "plants: it is missing"),
    ],
    ids=lambda text: text[:12],
)
def test_bad_json(tmp_path, text, message):
    (tmp_path / "bad.json").write_text(text)
    with pytest.raises(netmut.NetmutError, match=message):
        netmut.load_scenario(tmp_path / "bad.json")


JUNK = st.sampled_from(
    [
        None,
        True,
        -1,
        0,
        0.5,
        1e308,
        10**400,
        "",
        "x",
        [],
        [[]],
        [1],
        [[1]],
        ["Apis"],
        {},
        {"x": 1},
        {"links": [[9, 9, 1]]},
        {"file": ""},
        {"rate": "N"},
    ]
)


@pytest.mark.slow
@settings(max_examples=400)
@given(
    st.sampled_from(["", "plants__", "run__"]).flatmap(
        lambda part: st.sampled_from(
            [
                part + key
                for key in {
                    "": netmut.Scenario.model_fields,
                    "plants__": [*meadow()["plants"], "count", "inflow", "model", "competition"],
                    "run__": type(netmut.load_scenario(meadow()).run).model_fields,
                }[part]
            ]
        )
    ),
    JUNK,
)
def test_any_value_anywhere_runs_or_gets_a_message(path, value):
    try:
        result = netmut.simulate(meadow(**{"run__years": 1, "run__replicates": 1, path: value}))
    except netmut.NetmutError as error:
        assert error.mend
    else:
        assert result.finding()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32"])
def test_encodings(tmp_path, encoding):
    (tmp_path / "s.json").write_text(
        json.dumps(meadow(name="Prado de Ávila"), ensure_ascii=False), encoding=encoding
    )
    assert netmut.load_scenario(tmp_path / "s.json").name == "Prado de Ávila"


def test_every_form_of_a_parameter(tmp_path):
    (tmp_path / "traits.csv").write_text(
        "guild;Species;death\nplant;Thymus;0,2\nplant;salvia;0,1\nplant;Rosa;0,9\nbee;Apis;0,5\n"
    )
    scenario = meadow(
        plants__death={"file": "traits.csv", "default": 0.3},
        plants__birth={"Ophrys": 0.5, "*": 0.25},
        plants__capacity={"distribution": "uniform", "low": 400, "high": 500, "seed": 1},
    )
    with notes() as found:
        plants = resolved(write_json(tmp_path / "s.json", scenario))["plants"]
    assert (plants["death"], plants["birth"]) == ([0.1, 0.2, 0.3, 0.3], [0.25, 0.25, 0.25, 0.5])
    assert len(set(plants["capacity"])) == 4 and all(400 <= k <= 500 for k in plants["capacity"])
    assert "match no species: Rosa." in found[0] and "Centaurea, Ophrys" in found[1]


def test_rules_for_b_and_a_network_relative_to_the_scenario(tmp_path):
    (tmp_path / "web.csv").write_text(",Apis,Bombus\nRosa,1,3\nErica,0,5\n")
    guild = {"initial": 1, "capacity": 1, "birth": 0, "death": 0}
    scenario = {
        "network": {"file": "web.csv"},
        "plants": {**guild, "b": {"strength": 8, "tradeoff": 1, "weights": "visits"}},
        "pollinators": {**guild, "b": {"strength": 2, "tradeoff": 0.5}},
    }
    netmut.load_scenario(write_json(tmp_path / "s.json", scenario)).save(
        tmp_path / "elsewhere/s.json"
    )
    found = resolved(tmp_path / "elsewhere/s.json")
    np.testing.assert_allclose(
        [found["plants"]["b"], found["pollinators"]["b"]],
        [[[2, 6], [0, 8]], [[2, 0], [2**0.5, 2**0.5]]],
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    "path", sorted((ROOT / "scenarios").glob("*.json")), ids=lambda path: path.stem
)
def test_shipped_scenarios_fit_the_schema_and_resolve_to_the_same_run(path):
    result = netmut.simulate(path, years=2, replicates=8)
    for data in (json.loads(path.read_text(encoding="utf-8")), result.scenario.to_dict()):
        jsonschema.validate(data, netmut.Scenario.model_json_schema())
    assert netmut.simulate(result.scenario).dataset.equals(result.dataset)
