"""What the commands print."""

import json
import math
from pathlib import Path

import pytest
from helpers import pair, write_json
from in_process import exponential, run, tables, write_inputs

import netmut


@pytest.fixture(autouse=True)
def inputs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_inputs(tmp_path)


def test_the_version():
    assert run("--version").out == f"netmut {netmut.__version__}\n"


def test_one_run_shows_start_end_and_year_of_loss():
    done = run("simulate fall.json", draw=False, spy="simulate")
    assert done.out.startswith(done.result.finding())
    # 300·exp(0.4) = 447.5, and 700·exp(-6t) reaches 1e-6 at t = 3.39.
    assert tables(done.out) == [
        [
            "species guild initial final lost in year fate",
            "Plant 1 plants 300 447.5 surviving",
            "Pollinator 1 pollinators 700 0 3.4 lost",
        ]
    ]


def test_replicates_add_a_range_and_an_interval():
    line = "simulate grow.json --method binomial --replicates 2 --seed 3 --network web.csv"
    done = run(line, draw=False, spy="simulate")
    ((head, rosa, *_),) = tables(done.out)
    assert head == "species guild initial final 90% range extinct (95% CI) fate"
    low, high = sorted(done.result.populations.values[:, -1, 0])
    span = f"{low + 0.05 * (high - low):.4g}–{low + 0.95 * (high - low):.4g}"
    # Wilson's upper limit for none of 2 is 1.96²/(2 + 1.96²).
    assert rosa == f"Rosa plants 300 {(low + high) / 2:.4g} {span} 0% (0%–65.8%) surviving"
    assert "web.csv, read as 2 plants and 3 pollinators" in done.out


def many(count):
    """Three growing plants, and pollinators of which the last is lost and the rest decline."""
    rates = [-0.01 * k for k in range(1, count - 3)] + [-6]
    visitors = {"names": [f"A{k}" for k in range(1, count - 2)], "r": rates}
    visitors["initial"] = [10 * k for k in range(1, count - 2)]
    scenario = exponential([0.1] * 3, rates, years=4)
    scenario["pollinators"] |= visitors
    write_json(Path("many.json"), scenario)
    return run("simulate many.json", draw=False).out


def test_fifteen_species_are_all_shown():
    printed = many(15)
    assert len(tables(printed)[0]) == 1 + 15 and "more rows" not in printed


def test_sixteen_species_give_totals_and_the_ten_that_fare_worst():
    printed = many(16)
    assert [row.split()[0] for row in tables(printed)[0][1:]] == [f"A{13 - k}" for k in range(10)]
    assert "and 6 more rows" in printed
    left = sum(10 * k * math.exp(-0.04 * k) for k in range(1, 13))
    assert "Plants: surviving, 3. Total abundance goes from 900 to 1,343." in printed
    assert f"declining, 12; lost, 1. Total abundance goes from 910 to {left:.4g}." in printed


def test_a_sweep_shows_each_setting():
    # The totals are 300·exp(4r) + 700·exp(-1.2).
    assert tables(run("sweep grow.json --vary plants.r=0.1,0.3", draw=False).out)[0] == [
        "plants.r survivors holding total collapse probability",
        "0.1 2 1 658.4 0%",
        "0.3 2 1 1,207 0%",
    ]


def test_a_range_has_21_values_by_default_and_15_are_shown():
    printed = run("sweep grow.json --vary plants.r=-0.1:0.1", draw=False).out
    shown = [float(row.split()[0]) for row in tables(printed)[0][1:]]
    assert shown == pytest.approx([k / 100 for k in range(-10, 5)]) and "and 6 more" in printed


def test_a_sobol_sweep_shows_indices():
    line = "sweep grow.json --vary plants.r=0:0.3 --vary pollinators.r=0:0.2 --samples 4 --sobol"
    assert tables(run(line, draw=False).out)[0][0].startswith("output parameter first order")


@pytest.mark.parametrize(
    "flags",
    [
        "--vary 1,2",
        "--vary r=1,2 --vary r=3,4",
        "--vary r=1:2:3:4",
        "--vary r=1:2:1",
        "--vary r=1:2:2.5",
        "--vary r=1:2:1000001",
        "--vary r=0:2:3:log",
        "--vary r=2:-1:3:log",
        "--vary r=1:2:3 --samples 4",
        "--vary r=1,2 --samples 4",
    ],
)
def test_values_that_cannot_be_read_are_refused(flags):
    said = run(f"sweep grow.json {flags}", status=2).err
    assert "--vary" in said and "cannot be read" in said
    assert ("when sampling" in said) == ("--samples" in flags)


def test_two_values_make_a_range_and_values_have_no_rounding_dust():
    line = "sweep grow.json --vary plants.r=0:0.3:4 --vary pollinators.r=0.5:1:2"
    found = run(line, draw=False, spy="sweep").arguments[1]
    assert found == {"plants.r": [0, 0.1, 0.2, 0.3], "pollinators.r": [0.5, 1]}


@pytest.mark.parametrize("statement", ["=3", "death="])
def test_a_statement_needs_a_name_and_a_value(statement):
    said = run(f"assess web.csv --known {statement}", status=2).err
    assert "--known" in said and "NAME=VALUE" in said


def test_a_known_table_gives_each_species_its_value():
    line = "assess web.csv --draws 8 --known traits.csv"
    deaths = run(line, draw=False, spy="assess").result.dataset["death"]
    assert abs(deaths.sel(species=["Rosa", "Erica"]) - [0.17, 0.23]).max() < 1e-6


def test_a_knockout_shows_the_species_that_take_most_with_them():
    head, *rows = tables(run("knockout pair.json --network web.csv", draw=False).out)[0]
    assert head == "species guild degree secondary extinctions topological extinctions fate"
    assert rows[:2] == ["Rosa plants 3 2 2 surviving", "Apis pollinators 2 1 1 surviving"]


def test_a_comparison_shows_its_effects_and_then_the_largest_changes():
    effects, species = tables(run("compare grow.json fall.json", draw=False).out)
    assert effects[:3] == [
        "measure effect 90% range draws that agree standard error",
        "abundance of plants 0% 0% to 0% 100% 0 points",
        "abundance of pollinators −100% −100% to −100% 100% 0 points",
    ]
    assert species == [
        "species guild change extinction (grow) extinction (fall)",
        "Pollinator 1 pollinators −100% 0% 100%",
        "Plant 1 plants 0% 0% 0%",
    ]


@pytest.mark.slow
def test_saved_results_are_compared_under_their_folders_or_files_names():
    netmut.simulate("grow.json").save("calm/result.nc")
    netmut.simulate("fall.json").save("harsh.nc")
    for first in ("calm", "calm/result.nc"):
        head = tables(run(f"compare {first} harsh.nc", draw=False).out)[1][0]
        assert head.endswith("extinction (calm) extinction (harsh)")
    assert run("compare calm calm", draw=False, spy="compare").options["names"] is None


def test_an_assessment_shows_the_keystones_of_the_counted_species():
    done = run("assess web.csv --draws 8 --seed 1 --managed Apis", draw=False, spy="assess")
    head, first, *rest = tables(done.out)[0]
    columns = [
        "keystone",
        "keystone_low",
        "keystone_high",
        "collapse_chance",
        "protection",
        "degree",
    ]
    assert head == " ".join(["species", "guild", *columns]).replace("_", " ") and len(rest) == 3
    best = done.result.summary().iloc[0]
    cells = [f"{round(best[name], 1):g}" for name in columns]
    cells[3] = f"{round(best['collapse_chance'], 2):.0%}"
    assert first.split() == [best.name, best["guild"], *cells]


def test_several_assessments_show_a_row_for_each():
    done = run("assess web.csv sites.csv --draws 8 --seed 1", draw=False, spy="assess")
    head, *rows = tables(done.out)[0]
    assert (
        head
        == "network species half lost at if shuffled secondary extinctions"
        + " collapse chance keystones"
    )
    for row, (name, own) in zip(rows, done.result.networks().iterrows(), strict=True):
        mortality = [f"+{own[f'{v}half_loss_mortality']:.0%}" for v in ("", "shuffled_")]
        assert row.split()[:4] == [name, str(own["species"]), *mortality]


def test_analyze_shows_a_pairs_equilibria():
    printed = run("analyze pair.json").out
    ((head, empty, saddle, full),) = tables(printed)
    assert head == "Plant 1 Pollinator 1 kind leading eigenvalue return time"
    # The eigenvalues are birth - death, and -(birth - death + 100·b).
    assert (empty, full) == ("0 0 stable node -0.9 1.111", "100 100 stable node -2.1 0.4762")
    assert saddle.startswith("30 30 saddle") and "Add --out" in printed
    assert not list(Path().glob("*/"))


def test_analyze_counts_the_species_of_a_network_and_names_the_doomed():
    scenario = json.loads(Path("pair.json").read_text())
    scenario["pollinators"]["death"] = {"Osmia": 3.5, "*": 1}  # above birth + 100·b
    write_json(Path("doomed.json"), scenario)
    states, doomed = tables(run("analyze doomed.json --network web.csv").out)
    assert states[0] == "species present kind leading eigenvalue return time"
    assert states[-1].startswith("4 stable node")
    assert doomed[0] == "species why it is doomed" and [r.split()[0] for r in doomed[1:]] == [
        "Osmia"
    ]


def test_analyze_prints_a_diagram_or_a_map_as_json():
    (point,) = json.loads(run("analyze pair.json --vary death=1,4 --json").out)["points"]
    assert (point["kind"], point["value"]) == ("collapse", pytest.approx(3.1))
    found = json.loads(run("analyze pair.json --vary death=1,4 --vary b=0.03,0.05 --json").out)
    totals = {(row["death"], row["b"]): row["total"] for row in found["map"]}
    assert totals.pop((4, 0.03)) is None and list(totals.values()) == pytest.approx([200] * 3)
    assert "75%" in found["finding"]
    assert not tables(run("analyze pair.json --vary death=1,4").out)


def test_network_shows_guilds_and_metrics():
    Path("lonely.csv").write_text(",Apis,Bombus,Osmia\nErica,1,0,0\nRosa,1,1,0\n")
    printed = run("network lonely.csv", draw=False).out
    assert printed.splitlines()[3:7] == [
        "2 plants: Erica, Rosa",
        "  most partners: Rosa (2)",
        "3 pollinators: Apis, Bombus, Osmia",
        "  most partners: Apis (2); without any: 1",
    ]
    rows = tables(printed)[0]
    assert rows[:4] == ["metric value", "links 3", "total_weight 3", "connectance 0.5"]
    assert "h2_prime n/a" in rows


def test_init_says_what_it_read_and_what_the_file_offers():
    said = run("init --network web.csv").out
    assert (
        "4 links and 19 visits" in said
        and "2 plants: Rosa, Erica" in said
        and "3 pollinators" in said
    )
    assert "has dates" not in said and "attribute" not in said
    Path("dated.csv").write_text("plant,pollinator,date\nRosa,Apis,2020-05-03\n")
    said = run("init a.json --network dated.csv").out
    assert '"seasons": "dates"' in said and "attribute" not in said
    Path("flowers.csv").write_text(",Number of flowers,Apis\nRosa,15,3\nErica,6,4\n")
    assert '{"attribute": "flowers", "scale": 1}' in run("init b.json --network flowers.csv").out


@pytest.mark.parametrize(
    "flags, message",
    [
        ("--example saddle --model wright", "more than one source"),
        ("--example saddle --network web.csv", "more than one source"),
        ("--sigmund old_a.txt --model wright", "more than one source"),
        ("--header-rows 2", "--header-rows is for reading"),
        ("--example sadle", "Did you mean 'saddle'"),
    ],
)
def test_init_refuses_flags_that_do_not_fit(flags, message):
    assert message in run(f"init {flags}", status=2).err and not Path("scenario.json").exists()


def test_check_counts_and_gives_each_note_once():
    scenario = pair("bounded", {"count": 3}, {"count": 4}, method="binomial", years=7.5)
    for guild in ("plants", "pollinators"):
        scenario[guild] |= {"initial": 9, "capacity": 50, "birth": 0.1, "death": 1, "b": 0.03}
    write_json(
        Path("s.json"), scenario | {"events": [{"type": "remove", "at": 9, "guild": "plants"}]}
    )
    done = run("check s.json")
    assert "3 plants, 4 pollinators, 12 links; binomial for 7.5 years" in done.out
    (note,) = done.err.splitlines()
    assert note.startswith("Note: ")


def test_models_lists_each_under_its_family_and_shows_one():
    lines, models = run("models").out.splitlines(), netmut.catalogue()
    assert [line.split()[0] for line in lines if line.startswith("  ")] == list(models)
    families = [line for line in lines[:-1] if line[:1].strip()]
    assert families == list(dict.fromkeys(model.family for model in models.values()))
    assert lines[0] == families[0] and lines.count("") == len(families)
    assert any(line.split(None, 1)[1:] == [models["wright"].summary[:-1]] for line in lines)
    assert run("models wright").out.startswith(models["wright"].describe())


def test_schema_describes_a_scenario():
    assert {"plants", "events", "run"} < set(json.loads(run("schema").out)["properties"])


def test_a_name_cannot_send_codes_to_the_terminal():
    assert "a [2Jb.json" in run("check 'a\x1b[2Jb.json'", status=2).err


def test_running_out_of_memory_is_one_message(monkeypatch):
    def fail(*_, **__):
        raise MemoryError

    monkeypatch.setattr(netmut, "simulate", fail)
    assert "out of memory" in run("simulate grow.json", status=2).err
