"""Where a formula's mistake is, how large it may be, and its values and derivatives."""

import numpy as np
import pytest
from helpers import pair
from numpy.testing import assert_allclose

import netmut

LAYER = {"ends": {"p": "plants", "a": "pollinators"}}


def load(model, **values):
    plants = model if isinstance(model, dict) else {"rate": model}
    layer = LAYER | plants.pop("layer", {})
    system = {"guilds": {"plants": plants, "pollinators": {"rate": "0"}}, "layers": {"v": layer}}
    return netmut.load_scenario(pair(system, {"initial": 3} | values, {"initial": 5}))


def refusal(model, **values):
    with pytest.raises(netmut.NetmutError) as caught:
        load(model, **values)
    return caught.value


@pytest.mark.parametrize(
    "formula, said",
    [
        ("N + §growth", "give the plants a value for growth"),
        ("N*§p.N", "unknown name 'p.N'"),
        ("N + §exp", "'exp' is not allowed"),
        ("N + §p._x + N", "'p._x' is not allowed"),
        ("N - (§N // 3) + N", "'N // 3' is not allowed"),
        ("N + N §% 3", "'%' is not allowed"),
        ("N + N + §* 3", "cannot be read"),
        ("N + §(3", "never closed"),
        ("N + 3 §+", "cannot be read"),
        ("N + §N(3)", "write N*(...)"),
        ("N + §exp(N, N)", "takes one value"),
        ("N + §exp()", "takes one value"),
        ("N + §max(N)", "two or more"),
        ("N + §ratio(N)", "ratio(x, y)"),
        ("N + §total(N, N)", "total(x)"),
        ("N + §sum(3, N)", "sum(layer, x)"),
        ("N + §log(0)", "undefined"),
        ("N + §1e308", "too large"),
        ("N + §sum(w, 3)", "no end of a layer 'w'"),
        ("N + sum(v, §p.M3)", "unknown name 'p.M3'"),
        ("N + sum(v, §k)", "give the layer v a value for k"),
        ("N + sum(v, §total(p.N))", "cannot hold a sum"),
        ("N + sum(v, §sum(v, 3))", "cannot hold a sum"),
        ("N + total(§k)", "unknown name 'k'"),
        ("N + §rate", "unknown name 'rate'"),
    ],
)
def test_a_mistake_is_given_at_its_character(formula, said):
    for indent in ("", " ", "\n\t ", " " * 6):
        error = refusal((indent + formula).replace("§", ""))
        assert said in str(error) and error.place == "model.guilds.plants.rate"
        assert f"character {len(indent) + formula.index('§') + 1} of" in error.cause


@pytest.mark.parametrize(
    "model, place, said",
    [
        ({"terms": {"x": "y", "y": "z", "z": "x"}}, "plants.terms.x", "x → plants.y → plants.z"),
        ({"terms": {"x": "total(x)"}}, "plants.terms.x", ": plants.x"),
        ({"change": {"x": "0", "y": "0"}, "start": {"y": "3*x"}}, "plants.start.y", "state x"),
        ({"terms": {"M": "3"}}, "plants", "'M' cannot name"),
        ({"terms": {"count": "3"}}, "plants", "'count' cannot name"),
        ({"terms": {"x y": "3"}}, "plants", "'x y' cannot name"),
        ({"terms": {"x": "3"}, "change": {"x": "3"}}, "plants", "'x' cannot name"),
        ({"layer": {"terms": {"links": "3"}}}, "v", "'links' cannot name"),
        ({"layer": {"terms": {"x": "total(3)"}}}, "v.terms.x", "cannot hold a sum"),
        ({"layer": {"terms": {"x": "b"}}}, "v.terms.x", "give the layer v a value"),
        ({"births": "sum(v, rate)"}, "plants.births", "unknown name 'rate'"),
    ],
)
def test_names_that_clash_or_depend_on_themselves_are_refused(model, place, said):
    error = refusal({"rate": "0"} | model)
    assert error.place.endswith(f"s.{place}") and said in str(error), str(error)


def test_births_may_read_the_rate_and_no_value_is_suggested_for_an_end():
    model = {"rate": "-0.3", "births": "rate + 0.5", "terms": {"links": "9e307"}}
    assert load(model).model.guilds["plants"].births == "rate + 0.5"
    assert "a value for" not in refusal("sum(v, p.M3)").mend


def many(count):
    terms = {f"t{k}": "N" for k in range(count - 13)}
    return {"rate": "0", "terms": terms, "change": {f"s{k}": "0" for k in range(13)}}


def operations(count):
    """x has 99 parts, y 999 and w 80. With 12 plus signs, 3y + 9x + w has 3,980."""
    terms = {"x": "+".join("N" * 50), "y": "+".join("x" * 10), "w": "-" + "+".join("N" * 40)}
    return {"terms": terms, "rate": "+".join("yyy" + "x" * 9) + "+" + "-" * (count - 3980) + "w"}


def levels(count):
    terms = {"x": "-" * 49 + "N", "y": "-" * 49 + "x"}
    return {"terms": terms, "rate": "-" * (count - 101) + "y"}


def nested(opening, closing=")"):
    return lambda count: opening * count + "N" + closing * count


@pytest.mark.parametrize(
    "model, limit, said",
    [
        (lambda count: "N".ljust(count), 2000, "2,001 characters"),
        (nested("-", ""), 60, "60 levels"),
        (nested("+", ""), 60, "60 levels"),
        (nested("", "+N"), 60, "60 levels"),
        (nested("abs("), 60, "60 levels"),
        (nested("ratio(N, "), 60, "60 levels"),
        (lambda count: f"total({'-' * (count - 1)}N)", 60, "60 levels"),
        (lambda count: f"-sum(v, {'-' * (count - 2)}p.N)", 60, "60 levels"),
        (lambda count: f"-max({', '.join('N' * (count - 1))})", 60, "60 levels"),
        (many, 40, "more than 40 terms"),
        (operations, 4000, "too long"),
        (levels, 120, "too long"),
    ],
)
def test_a_formula_may_reach_each_limit_but_not_pass_it(model, limit, said):
    assert load(model(limit)).plants.initial == 3
    assert said in refusal(model(limit + 1)).cause


def ratio(above, below):
    return above / below if below else 0.0


def by_python(formula, **values):
    """The language is a subset of Python's, so Python is the second opinion."""
    functions = {"exp": np.exp, "log": np.log, "sqrt": np.sqrt, "ratio": ratio}
    return eval(formula, functions | values)  # noqa: S307


TERMS = [
    "(N - 7)**2 + (M - 9)**3 + (N - M)**4/7 + N**5/9 + M**1 + M**0",
    "N**M - 0.7**N + M**-1.5 + (0*N)**(M - M) + (0*N)**M",
    "N/M - 7/N + ratio(M, N) + ratio(N, M - M) + ratio(0.7, 0) + ratio(N*M, M + 0.3)",
    "-exp(N/M) + log(N*M + 0.3) + sqrt(M*N + 0.7)",
    "abs(N - M) + abs(0.3*M - N + 3) + max(N, M, 0.3) + min(N*N, 0.7*M) + max(M, N + 0.4)",
]


@pytest.mark.parametrize("term", TERMS, ids=range(len(TERMS)))
def test_values_and_derivatives_of_each_operation(term, tmp_path):
    """The plant rests at 3 and the pollinator at 5, so that M is 3.5."""
    level = by_python(term, N=3.0, M=3.5)
    plants = {"initial": 3, "b": 0.7, "level": level, "model": {"rate": "r_eff - level + pull"}}
    plants["model"]["terms"] = {"r_eff": term, "pull": "200*(3 - N)"}
    scenario = pair({"rate": "5 - N"}, plants, {"initial": 5}, years=0.01)
    assert netmut.simulate(scenario).effective_rates[0, 0, 0] == pytest.approx(level, rel=1e-12)
    slopes = [
        (by_python(term, N=3 + n, M=3.5 + m) - by_python(term, N=3 - n, M=3.5 - m)) / 2e-6
        for n, m in ((1e-6, 0), (0, 1e-6))
    ]
    found = netmut.long_run(scenario).equilibrium.jacobians[0][0]
    assert_allclose([found[0] / 3 + 200, found[1] / 3 / 0.7], slopes, rtol=1e-6)


@pytest.mark.parametrize(
    "rate, is_linear",
    [
        ("1 - N + M", True),
        ("-(N - M - 1)", True),
        ("(3 - N*3 + 3*M)/3", True),
        ("1 - N**one + sqrt(one)*M*exp(0*one)", True),
        ("1 - N + M - N*N/9", False),
        ("1 - N + M*N/90", False),
        ("1 - N**(one + 0.5) + M", False),
        ("1 - N**(one - 0.5) + M", False),
        ("1 - N + M/(9 + N)", False),
        ("1 - N + sqrt(M)", False),
        ("1 - N + one**M", False),
    ],
)
def test_only_a_linear_rate_gets_a_spectral_radius(rate, is_linear):
    """Each species has two partners at b = 0.15, so the radius is 0.3."""
    guild = {"initial": [3, 5], "b": 0.15} | ({"one": 1} if "one" in rate else {})
    radius = netmut.boundedness(pair({"rate": rate}, guild)).spectral_radius
    assert radius == (pytest.approx(0.3) if is_linear else None)
