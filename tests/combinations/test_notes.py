"""No input is ignored in silence, and what is said stays with the result."""

import html

import numpy as np
import pytest
from features import COMMUNITIES, cell
from helpers import ROOT, constant_rate, last, notes, pair, write_json
from typer.testing import CliRunner

import netmut
from netmut.cli import app
from netmut.explorer import session

CHANGE = {"type": "change", "parameter": "r", "factor": 2}
BASE = pair(
    {"rate": "r + q*M - N/1000", "births": "g"},
    {"initial": [100, 0], "r": 0.1, "q": 0, "g": 1, "b": 1},
    years=2,
)
LATER = BASE | {
    "events": [{"type": "introduce", "at": 1, "guild": "plants", "name": "New", "amount": 1}]
}
ALL_YEAR = cell("plain") | {"seasons": {"periods": {"P": [0, 365], "A": [10, 50]}}}


def plus(base, key, **values):
    return base | {key: base[key] | values}


@pytest.mark.parametrize(
    "base, changes, said",
    [
        (BASE, {"events": [CHANGE | {"parameter": "q"}]}, "it multiplies q, which is 0"),
        (BASE, {"events": [CHANGE | {"parameter": "inflow"}]}, "it multiplies inflow, which is 0"),
        (BASE, {"events": [CHANGE | {"parameter": "g"}]}, "ode method do not use g"),
        (BASE, {"events": [CHANGE | {"factor": 1}]}, "leaves everything as it is"),
        (
            BASE,
            {"events": [CHANGE | {"from": 2, "factor": -9}]},
            "can change fates but no population",
        ),
        (BASE, {"events": [CHANGE | {"from": 3}]}, "after the last year"),
        (BASE, {"events": [CHANGE | {"species": ["Plant 2"]}]}, "never present"),
        (
            BASE,
            {"events": [{"type": "add", "at": 1, "species": ["Plant 2"], "amount": 1e-9}]},
            "below run.extinction_threshold",
        ),
        (BASE, {"noise": [{"type": "parameter", "parameter": "q", "sd": 1}]}, "multiplies q"),
        (
            LATER,
            {"events": [*LATER["events"], {"type": "remove", "at": 0.5, "species": ["New"]}]},
            "over before its species are introduced",
        ),
        (
            ALL_YEAR,
            {"events": [{"type": "change", "parameter": "shift", "species": ["P"], "add": 9}]},
            "active all year",
        ),
        (BASE, plus(BASE, "plants", g=2), "does not use g of the plants"),
        (BASE, plus(BASE, "run", steps_per_year=10), "run.steps_per_year has no effect"),
        (BASE, plus(BASE, "run", replicates=5, seed=2), "run.replicates and run.seed have no"),
        (
            cell("plain", method="binomial"),
            plus(cell("plain", method="binomial"), "run", extinction_threshold=400),
            "extinction_threshold has no effect",
        ),
        (
            constant_rate(0.1),
            {"noise": [{"type": "flowering-failure", "probability": 0.5}]},
            "does not use the links",
        ),
        (constant_rate(0.1), plus(constant_rate(0.1), "plants", b=2), "plants.b have no effect"),
        (cell("layers"), plus(cell("layers"), "plants", b=2), "plants.b have no effect"),
        (
            cell("calibrated bounded"),
            plus(cell("calibrated bounded"), "plants", saturation=0.5),
            "saturation has no effect, because the bounded model does not use it",
        ),
        (
            cell("seasons"),
            {"events": [{"type": "change", "parameter": "shift", "add": 9}]},
            "all seasons together",
        ),
    ],
)
def test_an_input_that_cannot_act_is_named(base, changes, said, tmp_path):
    with notes() as heard:
        result = netmut.simulate(base | changes)
    np.testing.assert_allclose(last(result)[0], last(netmut.simulate(base))[0], rtol=1e-7)
    assert any(said in note for note in heard), heard
    if "last year" in said:
        assert result.finding() == netmut.simulate(base).finding()
    result.save(tmp_path / "r.nc")
    assumed = netmut.load_result(tmp_path / "r.nc")._caveats
    assert said in " ".join([*assumed.notes, *assumed.warnings])


@pytest.mark.parametrize("community", sorted(COMMUNITIES.keys() - {"enemies seasons"}))
def test_an_input_that_acts_is_not_called_idle(community):
    with notes() as heard:
        netmut.simulate(cell(community, "log", "binomial"))
    assert not [note for note in heard if "no effect" in note or "not use" in note]


def test_a_sweep_that_lifts_a_zero_calls_nothing_idle():
    with notes() as heard:
        netmut.sweep(BASE | {"events": [CHANGE | {"parameter": "q"}]}, {"q": [0, 1e-3]})
    assert not [note for note in heard if "no effect" in note]


def test_an_option_that_a_command_does_not_use_is_named():
    with notes() as heard:
        netmut.tipping(cell("plain"), "death", [1, 2], years=5)
        netmut.sweep(cell("plain"), {"death": [1]}, quasi_extinction=5)
        netmut.knockout(cell("plain"), links_only=True, replicates=5, rows="plants")
    for name in ("years has", "quasi_extinction has", "replicates has no effect without", "rows."):
        assert any(name in note for note in heard), name


def test_possible_links_in_a_model_without_a_choice_are_a_warning():
    scenario = netmut.example("sauve")
    scenario["layers"]["visits"]["possible"] = "all"
    assert "adds links at full strength" in netmut.simulate(scenario, years=1).finding()


COARSE = constant_rate(-60, 10**6, method="binomial", years=0.1, replicates=4, seed=1)


@pytest.mark.parametrize(
    "run",
    [
        lambda _: netmut.simulate(COARSE),
        lambda folder: netmut.simulate(COARSE, keep="disk", checkpoint=folder / "pieces"),
        lambda _: netmut.sweep(COARSE, {"r": [-60]}),
        lambda _: netmut.knockout(COARSE, method="binomial", orders=0),
        lambda _: netmut.compare(COARSE, constant_rate(0.1)),
    ],
)
def test_a_coarse_step_is_in_the_finding_of_a_saved_result(run, tmp_path):
    run(tmp_path).save(tmp_path / "r.nc")
    finding = netmut.load_result(tmp_path / "r.nc").finding()
    assert "Rates reached 60 a year" in finding and "steps_per_year to 3000." in finding
    assert "too coarse" not in netmut.simulate(COARSE, steps_per_year=3000).finding()


def test_notes_and_warnings_reach_the_report_and_the_explorer(tmp_path):
    scenario = plus(COARSE, "run", solver="BDF")
    netmut.write_report(netmut.simulate(scenario), tmp_path / "report.html")
    page = html.unescape((tmp_path / "report.html").read_text(encoding="utf-8"))
    for shown in (
        page.split("<figure>")[0],
        str(session._view(session.run_ensemble(scenario, lambda _: None))),
    ):
        assert "too coarse" in shown and "run.solver has no effect" in shown


def command(*arguments):
    done = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return done.output


@pytest.fixture
def drawn(tmp_path, monkeypatch):
    """The plant persists where its r, uniform from -1 to 3, is above 0."""
    monkeypatch.chdir(tmp_path)
    law = {"distribution": "uniform", "low": -1, "high": 3, "redraw": True}
    scenario = pair("saturating", {"initial": 1, "r": law, "b": 0}, {"initial": 1, "r": 1, "b": 0})
    return write_json(tmp_path / "s.json", scenario)


@pytest.mark.slow
def test_analyze_takes_a_seed_and_replicates(drawn):
    rates = netmut.simulate(drawn, seed=5, replicates=200, years=1).dataset["drawn_r"][:, 0].values
    found = netmut.analyze(drawn, seed=5, replicates=200)
    assert found.draws.summary()["persistence"].tolist() == [np.mean(rates > 0), 1]
    assert found.long_run.summary()["population"].iloc[0] == pytest.approx(max(rates[0], 0))
    said = command("analyze", drawn, "--seed", 5, "--replicates", 200, "--out", "o")
    assert f"collapses in {np.sum(rates <= 0)} of them." in said and "seed 5" in said
    assert "Apart from the result over" in said
    assert "seed 5" in command("analyze", drawn, "--seed", 5, "--vary", "pollinators.r=1,2")


@pytest.mark.slow
def test_tipping_and_export_take_a_seed_and_replicates(drawn, tmp_path):
    command(
        "tipping",
        drawn,
        "--vary",
        "pollinators.r=1,-1",
        "--seed",
        5,
        "--replicates",
        3,
        "--out",
        "o",
    )
    result = netmut.load_result(tmp_path / "o/result.nc")
    assert (result.seed, result.dataset.sizes["replicate"]) == (5, 3)
    command("export", drawn, "--seed", 5, "--replicates", 2)
    rates = netmut.simulate(drawn, seed=5, replicates=2, years=1).dataset["drawn_r"][:, 0].values
    for k, rate in enumerate(rates):
        assert f'value="{rate:.15g}"' in (tmp_path / f"s-{k}.xml").read_text(encoding="utf-8")


def test_a_timed_knockout_names_its_method_and_its_years():
    scenario = cell("redraw", method="binomial")
    finding = netmut.knockout(scenario, years=2, orders=0).finding()
    assert "not the scenario's binomial method" in finding and "within 2 years" in finding
    assert "ODE" not in netmut.knockout(scenario, years=2, method="binomial", orders=0).finding()


def test_a_knockout_counts_whole_species(drawn):
    finding = netmut.knockout(drawn, seed=1, replicates=20, orders=0).finding()
    assert finding.startswith("Of the 2 species that survive undisturbed in at least one replicate")


def test_results_of_two_versions_are_compared_with_a_warning():
    old = netmut.load_result(ROOT / "tests/fixtures/simulation-v2.nc")
    assert "Different versions of netmut" in netmut.compare(old, old.scenario).finding()
    assert "Different versions" not in netmut.compare(old, old).finding()


def test_export_writes_one_file_where_nothing_is_drawn(tmp_path):
    file = write_json(tmp_path / "s.json", BASE)
    with notes() as heard:
        command("export", file, "--replicates", 2, "--out", tmp_path / "m.xml")
    assert [path.name for path in tmp_path.glob("*.xml")] == ["m.xml"]
    assert any("replicates have no effect" in note for note in heard)
