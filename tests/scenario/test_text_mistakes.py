"""A slip in a scenario's text or values gets its own cause, mend and place."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import constant_rate

import netmut

GUILDS = 'model: {rate: "0"}\nplants: {initial: 3}\npollinators: {initial: 5}\n'


def refusal(source):
    with pytest.raises(netmut.NetmutError) as caught:
        netmut.load_scenario(source)
    return caught.value


@pytest.fixture
def written(tmp_path):
    def written(text, suffix="json"):
        (path := tmp_path / f"s.{suffix}").write_text(text.replace("§", ""), encoding="utf-8")
        return path

    return written


def marked_place(text):
    lines = text[: text.index("§")].split("\n")
    return f"line {len(lines)}, column {len(lines[-1]) + 1}"


@pytest.mark.parametrize(
    "slip, said",
    [
        ('"a": §NA', "NA is not"),
        ('"a": §N/A', "NA is not"),
        ('"a": §na', "NA is not"),
        ('"a": §True', "Python's or R's"),
        ('"a": §NULL', "Python's or R's"),
        ('"a": §“text”', "curly"),
        ('"a": 3, §# why', "no comment"),
        ('"a": §30%', "percentage"),
        ('"a": §12*3', "arithmetic"),
        ('"a": §c(3, 5)', "round brackets"),
        ('"a": §(3, 5)', "round brackets"),
        ('"a" §= 3', "not by ="),
        ('"a": 0,§5', "decimal comma"),
        ('"a":   -1234567890123456,§25', "decimal comma"),
        ('"a": §meadow', "quotes around text"),
        ('"a":' + " " * 20 + "§meadow", "quotes around text"),
        ('"a": §@', "missing or extra"),
        ('"a": 3 §x', "missing or extra"),
        (r'"a": §"C:\data"', "backslash"),
        (r'"a": §"\u12"', "backslash"),
    ],
)
def test_a_slip_in_json_is_named_at_its_line_and_column(written, slip, said):
    for head in ("{", "{ ", "\n{", '{\n  "name": "A synthetic meadow",\n\n   ', '{\n"b": 7,\n'):
        error = refusal(written(text := head + slip + "\n}\n"))
        assert said in str(error) and error.place == marked_place(text), (text, str(error))


@pytest.mark.parametrize("slip", ['"a": 3,,', '"a": "b",5'])
def test_a_stray_comma_is_no_decimal_comma(written, slip):
    assert "missing or extra" in refusal(written("{" + slip + "}")).mend


def test_real_escapes_and_backslashes_in_comments_are_read(written):
    rest = json.dumps(constant_rate(0.3))[1:]
    text = r'{"name": "a\\d\t\"\u00e9\/", /* C:\data */ // C:\data' + "\n" + rest
    assert netmut.load_scenario(written(text)).name == 'a\\d\t"é/'


@pytest.mark.parametrize(
    "text, said, place",
    [
        (" \n", "is empty", ""),
        ('{"a": ' + "7" * 5000 + "}", "too long", ""),
        ('{"events": [3, {"at": 3, "at": 5}]}', "duplicate", "events[1].at"),
        ("[" * 21 + "]" * 21, "not a scenario", ""),
        ("[" * 22 + "]" * 22, "too deep", ""),
        ('{"a":' * 20 + "3" + "}" * 20, "unknown key", "a"),
        ('{"a":' * 21 + "3" + "}" * 21, "too deep", ""),
    ],
    ids=range(7),
)
def test_json_that_is_empty_repeated_or_over_20_deep_is_refused(written, text, said, place):
    error = refusal(written(text))
    assert said in error.cause and error.place == place


@pytest.mark.parametrize(
    "slip, said",
    [
        ('name: "C:\\§data"', "forward slashes"),
        ("r: {§*x: 3}", "starts with *"),
        ("run:\n§\tyears: 3", "not tabs"),
        ("name: a§: b", "indentation"),
        ("run:\n   years: 3\n   §years: 5", "duplicate key 'years'"),
        ("events: [{at: 3,  §at: 5}]", "duplicate key 'at'"),
        ("run: {§[3, 5]: 7}", "must be a name"),
    ],
)
def test_a_slip_in_yaml_is_named_at_its_line_and_column(written, slip, said):
    for head in ("", "\n", GUILDS):
        error = refusal(written(text := head + slip + "\n", "YML"))
        assert said in str(error) and error.place == marked_place(text), str(error)


@pytest.mark.parametrize(
    "text, said",
    [
        ("", "not a scenario"),
        ("[" * 41 + "]" * 41, "not a scenario"),
        ("[" * 42 + "]" * 42, "too deep"),
        ("a: &a [*a]", "holds itself"),
        ("a: !!int text", "cannot be read"),
    ],
    ids=range(5),
)
def test_yaml_that_is_empty_or_over_40_deep_is_refused(written, text, said):
    assert said in refusal(written(text, "yaml")).cause


@pytest.mark.parametrize("last, said", [(6, "not a scenario"), (8, "aliases")])
def test_aliases_may_add_a_million_values(written, last, said):
    """The lists hold 11, 111, ... 111,111 values, 123,455 in all. The last adds 111,111 each."""
    lines = ["- &a0 [" + "x, " * 10 + "]"]
    lines += [f"- &a{k + 1} [" + f"*a{k}, " * (last if k == 4 else 10) + "]" for k in range(5)]
    assert said in refusal(written("\n".join(lines), "yaml")).cause


def test_yaml_keeps_keys_and_dates_as_typed_and_merges_anchors(written):
    text = """
name: 2024-05-31
model: {rate: r}
plants: &both {names: ["007", 2023-01-02], initial: {007: 3, 2023-01-02: 5}, r: 0.3}
pollinators: {<<: *both, names: [Apis], initial: 7}
"""
    found = netmut.load_scenario(written(text, "yaml")).to_dict()
    assert found["name"] == "2024-05-31"
    assert found["plants"]["initial"] == {"007": 3, "2023-01-02": 5}
    assert found["pollinators"] == {"names": ["Apis"], "initial": 7, "r": 0.3}


def cut(fraction):
    return {"events": [{"type": "lose-links", "at": 1, "fraction": fraction}]}


@pytest.mark.parametrize(
    "change, place, cause, mend",
    [
        (cut(35), "events[0].fraction", "35 is over the limit of 1", "write 0.35."),
        (cut(100), "events[0].fraction", "100 is over the limit of 1", "write 1."),
        (cut(100.5), "events[0].fraction", "100.5 is over the limit", "lower it"),
        (cut(-0.5), "events[0].fraction", "-0.5 is negative", "equal to 0"),
        (cut("35 %"), "events[0].fraction", "is a percentage", "share"),
        (cut("n/a"), "events[0].fraction", "is not a value here", "leave the key out"),
        (cut("some"), "events[0].fraction", "is not allowed here", "number"),
        (cut(np.inf), "events[0].fraction", "inf is not a finite number", "number"),
        ({"run": {"tolerance": 0.5}}, "run.tolerance", "0.5 is over the limit", "0.01"),
        ({"run": {"years": 0}}, "run.years", "0 is not allowed here", "greater than 0"),
        ({"run": {"replicates": 0}}, "run.replicates", "0 is not allowed here", "equal to 1"),
        ({"run": {"replicates": 3.5}}, "run.replicates", "3.5 is not allowed here", "integer"),
        ({"run": {"replicates": "3"}}, "run.replicates", "is not allowed here", "integer"),
        ({"run": {"seed": "3"}}, "run.seed", "is not allowed here", "integer"),
        ({"run": 3}, "run", "3 is not allowed here", "an object"),
        ({"guilds": 3}, "guilds", "3 is not allowed here", "an object"),
        ({"plants": {"N0": 3}}, "plants.N0", "unknown key", "'initial'"),
        ({"plants": {"initial": 3, "method": "ode"}}, "plants.method", "unknown key", '"run"'),
        ({"plants": {"initial": 3, "nams": ["A"]}}, "plants.nams", "unknown key", "'names'"),
        ({"plants": {"initial": 3, "nams": []}}, "plants.nams", "unknown key", "'names'"),
    ],
)
def test_a_wrong_value_gets_the_advice_for_its_kind(change, place, cause, mend):
    error = refusal(constant_rate(0.3) | change)
    assert error.place == place and error.cause.endswith(cause) and mend in error.mend


@pytest.mark.parametrize("value", [3, [3], {"*": 3}])
def test_a_parameter_may_have_the_name_of_another_setting(value):
    scenario = constant_rate(0.3) | {"model": {"rate": "r*years"}}
    for guild in ("plants", "pollinators"):
        scenario[guild]["years"] = value
    assert netmut.load_scenario(scenario).to_dict()["plants"]["years"] == value


@pytest.mark.parametrize(
    "field, allowed, refused",
    [
        ("years", [1e-9, 1e9], [0, 1e9 + 0.5]),
        ("replicates", [1, 1e9], [0, 10**9 + 1]),
        ("first_replicate", [0, 10**12], [-1, 10**12 + 1]),
        ("seed", [0, 7.0, 2**128 - 1], [-1, 2**128]),
        ("steps_per_year", [1, 10**6], [0, 10**6 + 1]),
        ("extinction_threshold", [0], [-1e-9]),
        ("ceiling", [1e300], [1.1e300]),
        ("tolerance", [1e-12, 1e-2], [9e-13, 0.011]),
    ],
)
def test_each_run_field_is_allowed_up_to_its_limits(field, allowed, refused):
    for value in allowed:
        assert getattr(netmut.Scenario(**constant_rate(0, **{field: value})).run, field) == value
    for value in refused:
        with pytest.raises(netmut.NetmutError, match=f"run.{field}"):
            netmut.Scenario(**constant_rate(0, **{field: value}))


@pytest.mark.parametrize(
    "key, allowed, refused",
    [("year_correlation", [-1, 1], [-1.1, 1.1]), ("species_correlation", [0, 1], [-0.1, 1.1])],
)
def test_correlations_are_allowed_up_to_their_limits(key, allowed, refused):
    def noisy(value):
        return constant_rate(0.3) | {"noise": [{"type": "mismatch", "sd": 3, "window": 5} | value]}

    assert [getattr(netmut.Scenario(**noisy({key: v})).noise[0], key) for v in allowed] == allowed
    assert {refusal(noisy({key: v})).place for v in refused} == {f"noise[0].{key}"}


def test_series_arrays_paths_and_parts_of_a_scenario_stand_for_plain_values():
    shift = {"type": "change", "parameter": "r", "from": 3, "add": 0.5}
    first = netmut.Scenario(**constant_rate(0.3, years=7), events=[shift])
    plants = {
        "names": "Rosa",
        "initial": pd.Series({"Rosa": 3}),
        "r": pd.Series([0.5]),
        "s": range(3, 5),
        "h": np.int64(7),
    }
    network = {"file": Path("web.csv")}
    found = netmut.Scenario(
        plants=plants, pollinators=first.plants, events=first.events, run=first.run, network=network
    ).to_dict()
    expected = {"names": ["Rosa"], "initial": {"Rosa": 3}, "r": [0.5], "s": [3, 4], "h": 7}
    assert (found["plants"], found["run"], found["events"]) == (expected, {"years": 7}, [shift])
    assert found["network"] == {"file": "web.csv"}
