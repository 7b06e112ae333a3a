"""What each flag must do. The files that the rows name are written by in_process.write_inputs."""

import json
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from in_process import SITES, SPECIES
from pytest import approx


class Call(NamedTuple):
    """A command, what the function of its name must be given, and a check of that result."""

    line: str
    arguments: list
    options: dict
    acts: Callable


def has(found, wanted):
    assert {key: found[key] for key in wanted} == wanted


def settings(result):
    return json.loads(result.dataset.attrs["settings"])


# No such scheme exists, so this address leads nowhere.
CORES = "--workers 3 --scheduler unused://scheduler"
ON_CORES = {"workers": 3, "scheduler": "unused://scheduler"}
RUN = "--method binomial --years 3 --replicates 5 --seed 17 --steps-per-year 52"
RUN += f" --rates instantaneous --network web.csv {CORES}"
FIELDS = {"method": "binomial", "years": 3, "replicates": 5, "seed": 17, "steps_per_year": 52}
FIELDS |= {"rates": "instantaneous"}
AS_RUN = FIELDS | ON_CORES | {"network": "web.csv"}


def ran_as_told(result, **more):
    has(result.scenario.to_dict()["run"], FIELDS | more)
    assert result.dataset["species"].values.tolist() == SPECIES and result.seed == 17


def simulated(result):
    ran_as_told(result, keep="summaries")
    assert result.populations["time"].values.tolist() == [0, 1.5, 3]
    assert result.populations["replicate"].values.tolist() == [7, 8, 9, 10, 11]
    # The pollinators fall from 700 to about 700·exp(-0.9) = 285, and the plants rise from 300.
    assert result.dataset["quasi_extinct"].values[-1].tolist()[2:] == [5, 5, 5]


def swept_a_grid(result):
    ran_as_told(result, keep="summaries")
    assert result.dataset["plants.r"].values.tolist() == [0.01, 0.1, 1]
    assert "populations" not in result.dataset


def sampled_logs(result):
    # A Latin hypercube puts one of four samples in each of four decades.
    decades = np.floor(np.log10(result.dataset["plants.r"].values))
    assert sorted(decades) == [-4, -3, -2, -1]


def sampled_for_sobol(result):
    assert len(result.summary()) == 4 * (2 + 2) and "first_order" in result.sensitivity()


def tipped(result):
    # Collapse is at birth + 100·b, and recovery at birth + 0.4·100·b.
    assert (result.collapse, result.recovery) == approx((3.1, 1.3), rel=1e-3)


def tipped_in_draws(result):
    assert result.dataset["species"].values.tolist() == SPECIES
    assert (result.seed, result.dataset.sizes["replicate"]) == (17, 3)


def removed_plants(result):
    # Without Rosa only Apis, one of three, has a partner: the area is (1 + 2/3 + 0)/4.
    assert result.robustness()["topological"]["most linked first"] == approx(5 / 12)
    has(settings(result), {"guild": "plants", "orders": 3})


def removed_pollinators(result):
    # Without Apis only Rosa is left, to the last step: the area is (1/2 + 1/2 + 1/2)/3.
    assert result.robustness()["topological"]["most linked first"] == approx(1 / 2)
    assert "over 100 orders" in result.finding()


def rewired(result):
    moves = {"success": 0.3, "rule": "every visit", "choice": "visits", "guild": "both"}
    has(settings(result), {"dependence": [0.4, 0.4, 0.9, 0.9, 0.9], "rewiring": moves})


def depended_alike(result):
    assert settings(result)["dependence"] == [0.7] * 5
    assert settings(result)["rewiring"]["rule"] == "until placed"


def compared(result):
    ran_as_told(result, keep="summaries")
    assert result.dataset["scenario"].values.tolist() == ["grow", "fall"]


def assessed(result):
    assert result.summary()["abundance"][SPECIES].tolist() == [310, 170, 530, 90, 40]
    assert result.seed == 17 and result.dataset.sizes["draw"] == 16
    assert result.protected()["species"]["best_set"] in SPECIES  # one name, and no list
    assert set(result.dataset["model"].values) == {"bounded"}
    assert "0.61 to 0.73" in result.assumptions().to_string()


def assessed_by_site(result):
    assert result.networks().index.tolist() == ["North", "South", "West"]
    assert "For site North" in result.networks()["finding"]["North"]


def assessed_without_some(result):
    assert result.summary()["status"][["Erica", "Apis"]].tolist() == ["excluded", "managed"]
    assert json.loads(result.dataset.attrs["settings"])["mortality"] == "absolute"


def tried_everything(result):
    whatif = result.scenarios()["whatif"]
    assert [event.describe() for event in whatif.events if event.type != "introduce"] == [
        "Rosa × 3",
        "hold Rosa constant",
        "remove Osmia",
        "death of pollinators × 1.25",
        "death of plants × 1.1",
        "all species × 0.8",
        "habitat of all species × 0.8",
    ]
    assert (whatif.events[0].factor, whatif.events[0].at) == (0.5, 1)
    assert (whatif.model, whatif.managed, whatif.exclude) == ("saturating", ["Apis"], ["Erica"])
    has(whatif.to_dict()["run"], {"method": "birth-death", "years": 3, "replicates": 5, "seed": 17})
    assert whatif.plants.margin == 3 and whatif.plants.initial.times["Erica"] == 100


def tried_in_a_landscape(result):
    events = [event.describe() for event in result.scenarios()["whatif"].events]
    assert events == ["death of plants in North × 1.1", "destroy South, West"]


def ranked_sites(result):
    assert result.summary()["only_there"].to_dict() == {"North": 3, "West": 1, "South": 0}


def tried_doses_at_sites(result):
    rows = [(site, days) for site in ("North", "South") for days in (0, 5, 10, 20)]
    assert result.overview().index.tolist() == rows


WHATIF = {"abundances": None, "known": {}, "exclude": None, "managed": None, "by": None}
KNOCKOUT = {"guild": "pollinators", "orders": None, "dependence": None, "rewiring": None}
LINKS = KNOCKOUT | {"links_only": True}
ASSESS = {"abundances": None, "known": {}, "seed": None, "model": None, "protect": 3, "by": None}
ASSESS |= {"exclude": None, "managed": None, "mortality": "proportional"}
CALLS = [
    Call(
        f"simulate grow.json {RUN} --record-every 1.5 --first-replicate 7 --keep summaries"
        " --quasi-extinction 450",
        ["grow.json"],
        AS_RUN
        | {"record_every": 1.5, "first_replicate": 7, "keep": "summaries", "quasi_extinction": 450},
        simulated,
    ),
    Call(
        f"sweep grow.json --vary plants.r=0.01:1:3:log --keep summaries {RUN}",
        ["grow.json", {"plants.r": [0.01, 0.1, 1]}],
        AS_RUN | {"samples": None, "sobol": False, "keep": "summaries"},
        swept_a_grid,
    ),
    Call(
        "sweep grow.json --vary plants.r=1e-4:1:log --samples 4",
        ["grow.json", {"plants.r": (1e-4, 1, "log")}],
        {"samples": 4, "sobol": False},
        sampled_logs,
    ),
    Call(
        "sweep grow.json --vary plants.r=0.1:0.3 --vary pollinators.r=-0.2:0 --samples 4 --sobol",
        ["grow.json", {"plants.r": (0.1, 0.3), "pollinators.r": (-0.2, 0)}],
        {"samples": 4, "sobol": True},
        sampled_for_sobol,
    ),
    Call(
        "tipping pair.json --vary death=0.5:4.5:3 --reseed 0.4",
        ["pair.json", "death", [0.5, 2.5, 4.5]],
        {"reseed": 0.4},
        tipped,
    ),
    Call(
        f"tipping drawn.json --vary death=1,1.5 --replicates 3 --seed 17 --network web.csv {CORES}",
        ["drawn.json", "death", [1, 1.5]],
        ON_CORES | {"reseed": 0.01, "replicates": 3, "seed": 17, "network": "web.csv"},
        tipped_in_draws,
    ),
    Call(
        f"knockout pair.json --orders 0 {RUN}",
        ["pair.json"],
        AS_RUN | KNOCKOUT | {"orders": 0, "links_only": False},
        ran_as_told,
    ),
    Call(
        "knockout pair.json --network web.csv --guild plants --orders 3",
        ["pair.json"],
        KNOCKOUT | {"guild": "plants", "orders": 3, "links_only": False, "network": "web.csv"},
        removed_plants,
    ),
    Call("knockout web.csv --links-only", ["web.csv"], LINKS, removed_pollinators),
    Call(
        "knockout web.csv --links-only --dependence plants=0.4 --dependence 'pollinators =0.9'"
        " --rewiring success=0.3 --rewiring 'rule=every visit'",
        ["web.csv"],
        LINKS
        | {"dependence": {"plants": 0.4, "pollinators": 0.9}}
        | {"rewiring": {"success": 0.3, "rule": "every visit"}},
        rewired,
    ),
    Call(
        "knockout web.csv --links-only --dependence 0.7 --rewiring 'rule=until placed'",
        ["web.csv"],
        LINKS | {"dependence": 0.7, "rewiring": {"rule": "until placed"}},
        depended_alike,
    ),
    Call(
        f"compare grow.json fall.json --keep summaries {RUN}",
        ["grow.json", "fall.json"],
        AS_RUN | {"keep": "summaries", "names": ["grow", "fall"]},
        compared,
    ),
    Call(
        "assess web.csv --abundances counts.csv --known Apis.margin=3 --draws 16 --seed 17"
        f" --known plants.dependence=0.61:0.73 --model bounded --protect 1 {CORES}",
        ["web.csv"],
        ASSESS
        | ON_CORES
        | {"abundances": "counts.csv", "draws": 16, "seed": 17, "model": "bounded", "protect": 1}
        | {"known": {"Apis.margin": 3, "plants.dependence": (0.61, 0.73)}},
        assessed,
    ),
    Call(
        "whatif web.csv --hives 0.5 --pesticide 0.25 --drought 0.1 --habitat 0.2 --remove Osmia"
        " --sow Rosa=3 --start 1 --known margin=3 --abundances counts.csv --exclude Erica --managed"
        f" Apis --model saturating --method birth-death --years 3 --replicates 5 --seed 17 {CORES}",
        ["web.csv"],
        WHATIF
        | ON_CORES
        | {"hives": [0.5], "pesticide": [0.25], "drought": [0.1], "habitat": [0.2], "start": 1}
        | {"remove": ["Osmia"], "sow": ["Rosa=3"], "known": {"margin": 3}, "exclude": ["Erica"]}
        | {"abundances": "counts.csv", "managed": ["Apis"], "model": "saturating"}
        | {"method": "birth-death", "years": 3, "replicates": 5, "seed": 17},
        tried_everything,
    ),
    Call(
        "whatif sites.csv --drought 0.1 --at North --lose-site South --lose-site West"
        " --replicates 2",
        ["sites.csv"],
        WHATIF
        | {"drought": [0.1], "at": ["North"], "lose_site": ["South", "West"], "replicates": 2},
        tried_in_a_landscape,
    ),
    Call(
        "knockout sites.csv --patches --replicates 2",
        ["sites.csv"],
        KNOCKOUT | {"patches": True, "links_only": False, "replicates": 2},
        ranked_sites,
    ),
    Call(
        "whatif dated.csv --spring 0:10:3 --spring 20 --by site --replicates 2",
        ["dated.csv"],
        WHATIF | {"spring": [0, 5, 10, 20], "by": ["site"], "replicates": 2},
        tried_doses_at_sites,
    ),
    Call(
        "assess sites.csv --by site --replicates 8",
        ["sites.csv"],
        ASSESS | {"by": ["site"], "draws": 8},
        assessed_by_site,
    ),
    Call(
        "assess web.csv --draws 4 --exclude Erica --managed Apis --mortality absolute",
        ["web.csv"],
        ASSESS | {"draws": 4, "exclude": ["Erica"], "managed": ["Apis"], "mortality": "absolute"},
        assessed_without_some,
    ),
]


class Reading(NamedTuple):
    """Reading flags, and the links that a file then holds. Without them it reads otherwise."""

    flags: str
    content: str | bytes | dict  # a dict is a workbook's sheets
    links: dict


CODES = "P1;P2;A1;A2;n;m;zone\nab;cd;ef;gh;3;11;k1\nij;kl;ef;gh;5;13;k2\nij;kl;mn;op;7;17;k1\n"
ROSA = {("Rosa", "Apis"): 3, ("Rosa", "Osmia"): 5}
READINGS = [
    Reading("--rows pollinators", ",c1,c2\nr1,3,5\n", {("c1", "r1"): 3, ("c2", "r1"): 5}),
    Reading(
        "--plant A1 --plant A2 --pollinator 1 --weight m --site-column zone --site k1",
        CODES,
        {("ef gh", "ab"): 11, ("mn op", "ij"): 17},
    ),
    Reading(
        "--site North --site West --year 2019 --year 2021",
        SITES,
        {("Rosa", "Apis"): 3, ("Salvia", "Osmia"): 6},
    ),
    Reading(
        "--sheet June",
        {
            "May": [["", "Apis", "Bombus"], ["Erica", 4, 6]],
            "June": [["", "Apis", "Osmia"], ["Rosa", 3, 5]],
        },
        ROSA,
    ),
    Reading(
        "--encoding cp1251 --decimal ,",
        ";Apis;Osmia\nРоза;3,125;5\n".encode("cp1251"),
        {("Роза", "Apis"): 3.125, ("Роза", "Osmia"): 5},
    ),
    Reading(
        "--sheet 2023 --sheet 2024",
        {
            str(year): [["plant", "pollinator", "visits"], ["Rosa", visitor, visits]]
            for year, visitor, visits in [(2022, "Apis", 9), (2023, "Apis", 3), (2024, "Osmia", 5)]
        },
        ROSA,
    ),
    Reading(
        "--date-column when --date-order ymd --flower-column number --year 2019",
        "date,when,plant,pollinator,count,number\n2018-05-03,19/05/18,Rosa,Apis,3,800\n"
        "2018-05-03,19/05/18,Rosa,Osmia,5,800\n2019-05-03,18/05/19,Rosa,Bombus,4,70\n",
        ROSA,
    ),
    Reading("--delimiter '|'", "a;b;c;d|Apis\nw;x;y;z|3\n", {("w;x;y;z", "Apis"): 3}),
    Reading("--header-rows 2 --label-columns 2", ",,Apis,Osmia\n,,8,9\nRosa,41,3,5\n", ROSA),
    Reading(
        "--set-aside Bombus --as-species Total",
        ",Apis,Bombus,Total\nRosa,3,4,7\n",
        {("Rosa", "Apis"): 3, ("Rosa", "Total"): 7},
    ),
]
READERS = [
    "network {} --json",
    "init --network {}",
    "knockout {} --links-only",
    "assess {}",
    "whatif {}",
]

# A command, the folder that it writes by default, and a figure that it writes.
WRITERS = [
    ("simulate fall.json", "fall-results", "figure"),
    ("sweep grow.json --vary plants.r=0.1,0.3", "grow-sweep-results", "figure"),
    ("tipping pair.json --vary death=0.5,4", "pair-tipping-results", "figure"),
    ("knockout web.csv --links-only", "web-knockout-results", "figure"),
    ("compare grow.json fall.json", "grow-compare-results", "figure"),
    ("whatif web.csv --hives 1 --replicates 4", "web-whatif-results", "figure"),
    ("assess web.csv --draws 8", "web-assess-results", "figure"),
    ("analyze pair.json --vary death=1,4", None, "bifurcation"),
    ("network web.csv", "web-network", "network"),
]
