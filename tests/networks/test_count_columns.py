"""The contents of a column decide whether it is the count. In doubt, the file is refused."""

import math

import numpy as np
import pandas as pd
import pytest
from field_study import PLANTS, VISITORS, links_of, saved, study
from hypothesis import given, settings
from hypothesis import strategies as st
from read_back import read, reading

import netmut
from netmut.networks.names.count_headers import Claim, claim_of
from netmut.networks.tables import count_evidence

HEADERS = {
    Claim.VISITS: "visits Number_of_visits_per6min Visitation.frequency.original edge.weight"
    " nvisits Visits/hour individualCount Pollinator_individuals"
    " flower_visits Anzahl visits_2019 Effectif",
    Claim.N: "n N NO_INT No._of_bees",
    Claim.NUMBER: "NUMBER No. nr",
    Claim.AMOUNT: "abundance Total sum.obs value Site_visits n_visits_plot visit_count_quadrat",
    Claim.FLOWERS: "Flowers FlowerCount NUM_FLORAL_UNITS Heads Flower.abundance Blüten"
    " Flower_cover",
    Claim.OTHER: "Area_2018 N_observers n_transects total_min Body_weight flower_id Flower_size"
    " flower_age flowers_per_stem in_flower"
    " Plant_abundance pollen_count Effort",
    Claim.UNKNOWN: "Yobs Visit Visit_number Bee_no NoFlowersVisited"
    " mite_count transect_count w account",
}


@pytest.mark.parametrize("claim", HEADERS)
def test_what_a_header_claims(claim):
    headers = HEADERS[claim].split()
    assert {header: claim_of(header) for header in headers} == dict.fromkeys(headers, claim)


def by_group(table, keys, rng, low, high):
    groups = table.groupby(keys).ngroup().to_numpy()
    return rng.integers(low, high, groups.max() + 1)[groups]


def counter(table, keys):
    return table.groupby(keys).cumcount() + 1


# For each kind of spare column: the headers that people give it, and its values.
SPARES = [
    ("No. NUMBER N Specimen Tube x1", lambda t, r: np.arange(len(t)) + 1),
    ("Number nr Voucher", lambda t, r: 50_000 + np.cumsum(r.integers(1, 30, len(t)))),
    ("Number Label Barcode", lambda t, r: r.permutation(len(t)) + 7000),
    ("Interval Obs no Bout", lambda t, r: counter(t, ["site", "date"])),
    ("Area_2018 Isolation_2019 Richness PC1", lambda t, r: by_group(t, "site", r, 1, 9000)),
    ("Hives Sheep Total Slope", lambda t, r: by_group(t, "site", r, 0, 30)),
    ("Effort Minutes N_observers Visit Tour", lambda t, r: by_group(t, "date", r, 1, 6)),
    ("Temp Wind Duration Obs_time Cloud", lambda t, r: r.integers(1, 30, len(t))),
    ("Stems Pollen Camera Stop", lambda t, r: r.geometric(0.3, len(t))),
    ("Flowers Abundance Stalks", lambda t, r: by_group(t, ["site", "plant"], r, 1, 900)),
    ("Caught Nectaring", lambda t, r: r.integers(0, 2, len(t))),
    (
        "Notes Comment Remark Extra",
        lambda t, r: r.choice(["", "windy", "Apis seen nearby"], len(t)),
    ),
    ("Observer Who", lambda t, r: r.choice(["Rosa", "Iris", "Ben"], len(t))),
    ("Landscape Matrix", lambda t, r: t["site"].map(lambda s: f"{s}ern meadow")),
]


def with_spares(table, chosen, rng):
    spare = {}
    for headers, values in chosen:
        spare[rng.choice(headers.split())] = values(table, rng)
    return table.assign(**spare)


@pytest.mark.slow
@settings(max_examples=150)
@given(
    size=st.sampled_from([30, 60, 250]),
    count=st.sampled_from([None, "visits", "Frequency", "Number_of_visits_per6min", "N_ind"]),
    chosen=st.lists(st.sampled_from(SPARES), min_size=1, max_size=5),
    has_places=st.booleans(),
    seed=st.integers(0, 10**6),
)
def test_spare_columns_give_the_same_network_or_a_refusal(size, count, chosen, has_places, seed):
    rng, table = np.random.default_rng(seed), study(size, seed)
    table = table if count else table.drop(columns="visits")
    expected = links_of(table)
    table = with_spares(table, chosen, rng).rename(columns={"visits": count})
    if not has_places:  # the covariates of a site that the file does not name
        table = table.drop(columns=["treatment", "date"])
    try:
        assert reading(table[rng.permutation(table.columns)]).links == expected
    except netmut.NetmutError as error:
        assert "weight option" in str(error)
        assert reading(table, weight=count or "none").links == expected


@pytest.mark.parametrize(
    "spare", [*SPARES[:3], *SPARES[4:5], *SPARES[7:8], *SPARES[10:]], ids=lambda s: s[0]
)
@pytest.mark.parametrize("has_count", [True, False])
def test_a_column_that_is_clearly_no_count_needs_no_option(spare, has_count, tmp_path):
    rng, table = np.random.default_rng(1), study(400)
    table = table if has_count else table.drop(columns="visits")
    for header in spare[0].split():
        assert reading(
            saved(table.assign(**{header: spare[1](table, rng)}), tmp_path)
        ).links == links_of(table)


def test_a_header_that_the_values_belie_is_refused_with_the_reason():
    table = study()
    rounds = table.assign(visits=table["date"].dt.month)
    with pytest.raises(
        netmut.NetmutError, match=r"'visits' is constant within each.*\(5, 6, 4, …\)|\(4, 5, 6\)"
    ):
        reading(rounds)
    with pytest.raises(netmut.NetmutError, match="'visits' looks like serial numbers"):
        reading(table.assign(visits=range(1, 121)))
    assert reading(rounds, weight="visits").links == links_of(rounds)


def test_of_two_counts_one_must_be_chosen_unless_they_agree_or_one_is_a_rate():
    table = study()
    assert reading(table.assign(freq=table["visits"])).links == links_of(table)
    assert reading(table.assign(visitation_rate=table["visits"] / 7)).links == links_of(table)
    with pytest.raises(netmut.NetmutError, match=r"one of 'visits' \(.*\), 'individuals' \("):
        reading(table.assign(individuals=table["visits"] + 1))


def test_sorted_counts_are_no_serial_numbers():
    table = study(300)
    for ascending in (True, False):
        ordered = table.sort_values("visits", ascending=ascending).rename(
            columns={"visits": "Number"}
        )
        assert reading(ordered).links == links_of(table)


def edge_list(values):
    pairs = [(plant, visitor) for visitor in VISITORS for plant in PLANTS]
    return pd.DataFrame(
        [(*pair, n) for pair, n in zip(pairs, values, strict=False)],
        columns=["plant", "pollinator", "w"],
    )


def test_an_unknown_header_holds_counts_only_in_an_edge_list():
    skewed = [1, 4, 1, 2, 19, 1, 3, 1, 7, 2, 1, 40, 2, 1, 5, 1, 2, 1, 11, 3, 1, 2]
    even = [12, 7, 15, 9, 11, 14, 8, 10, 13, 9, 12, 7, 15, 10, 8, 14, 11, 13, 9, 12, 10, 8]
    for table in (edge_list(skewed).assign(site="A"), edge_list(even[:8])):
        found = reading(table)
        assert sum(found.links.values()) == table["w"].sum() and "counts from 'w'" in found.said
    repeated = pd.concat([edge_list(skewed), edge_list(skewed[::-1])])
    small = edge_list(even[:8])
    for table in (
        edge_list(even),
        repeated,
        small.assign(site="A"),
        small.assign(w=small["w"] + 20),
    ):
        with pytest.raises(netmut.NetmutError, match="weight option to 'w'"):
            reading(table)


def test_a_column_that_is_passed_over_is_named_with_the_reason():
    table = study().drop(columns="visits")
    table = table.assign(
        Number=range(1, 121), PC1=table["site"].map(len) + table["site"].map(min).map(ord)
    )
    assert reading(table).said.startswith(
        "Each row counts as one visit, since 'Number' looks like serial numbers;"
        " 'PC1' is constant within each"
    )


def test_a_column_for_each_year_holds_counts_unless_it_describes_the_site():
    table = study()
    area = table["site"].map({"North": 52, "South": 8, "East": 31, "West": 4})
    for prefix in ("", "X", "visits_"):
        yearly = table.drop(columns=["visits", "date"]).assign(
            Area_2019=area, Index_2019=area, Index_2020=area + 1
        )
        yearly = yearly.assign(**{f"{prefix}2019": table["visits"], f"{prefix}2020": 1})
        assert reading(yearly, year=2019).links == links_of(table)
        assert reading(yearly).links == links_of(table.assign(visits=table["visits"] + 1))


def test_evidence_is_minus_the_log_of_a_binomial_tail():
    # Of 15 pairs of rows, 6 agree by chance. Each of the 4 neighbours within a group does.
    values, groups = np.array([5.0, 8, 5, 8, 5, 8]), np.array([0, 1, 0, 1, 0, 1])
    assert count_evidence.constancy_evidence(values, groups) == pytest.approx(-4 * math.log(6 / 15))
    assert count_evidence.constancy_evidence(values, np.sort(groups)) == 0
    assert count_evidence.sequence_evidence(np.array([3.0, 9, 20, 22, 40])) == pytest.approx(
        4 * math.log(2)
    )
    assert count_evidence.identifier_evidence(np.array([4.0, 2, 5, 3])) == pytest.approx(
        3 * math.log(2.5)
    )
    assert count_evidence.identifier_evidence(np.array([4.0, 2, 6, 3])) == pytest.approx(4 / 6)
    in_blocks = np.array([1.0, 2, 3, 4, 1, 2, 3, 4])
    assert count_evidence.sequence_evidence(in_blocks) == pytest.approx(6 * math.log(4))


def test_real_counts_are_next_to_never_doubted():
    for seed in range(60):
        table = study((8, 20, 100)[seed % 3], seed)
        assert reading(table.rename(columns={"visits": "n"})).links == links_of(table)


def test_the_fuller_of_two_name_columns_is_used_or_the_file_is_refused():
    table = study()
    sparse = table["pollinator"].where(table.index % 5 == 0)
    for header in ("Pollinator_id", "Species", "determination"):
        rivals = table.assign(**{header: table["pollinator"], "pollinator": sparse})
        assert reading(rivals).links == links_of(table)
    with pytest.raises(netmut.NetmutError, match=r"'pollinator' \(.*'visitor' \(bee\)"):
        reading(table.assign(pollinator=sparse, visitor="bee"))


def test_an_epithet_takes_its_genus_and_not_its_subgenus():
    table = study()
    genus, epithet = (table["pollinator"].str.split().str[k] for k in (0, 1))
    apart = table.drop(columns="pollinator").assign(
        Genus=genus, Subgenus="Dialictus", Species=epithet
    )
    assert reading(apart).links == links_of(table)


def test_codes_are_found_under_a_header_that_mentions_their_guild():
    table = study().assign(plant=lambda t: t["plant"].str[:4].str.upper() + "X", group="Hoverflies")
    assert reading(table.rename(columns={"plant": "forage_plant"})).links == links_of(table)
    groups = table.assign(
        pollinator=table["pollinator"].str[:2] + " bees", label=table["plant"] + "1"
    )
    assert reading(
        groups.drop(columns="group").rename(columns={"pollinator": "visitor_group"})
    ).links == links_of(groups)


def test_a_list_of_visitors_is_split_and_a_name_with_its_author_is_not():
    cells = [
        "Apis mellifera; Osmia rufa",
        "Bombus terrestris (Linnaeus, 1758)",
        "Osmia rufa, Megachilidae",
    ]
    table = pd.DataFrame({"plant": PLANTS[:3], "pollinator": cells})
    assert reading(table).pollinators == ["Apis mellifera", "Osmia rufa", *cells[1:]]
    counted = reading(table.assign(visits=[4, 2, 3]))
    assert counted.pollinators == cells and "beside one count" in counted.said


def watches():
    table = study().assign(
        pollinator=lambda t: t["pollinator"].map(
            dict(zip(VISITORS, ["bees", "Syrph", "wasps"] * 2, strict=True))
        )
    )
    wide = table.pivot_table("visits", ["site", "date", "plant"], "pollinator", "sum", fill_value=0)
    wide = wide[["bees", "Syrph", "wasps"]].assign(total=wide.sum(axis=1)).reset_index()
    wide.insert(2, "temp", 21)
    return table, wide


def test_visitors_across_the_columns_keep_their_sites_and_dates():
    table, wide = watches()
    found = reading(wide, site="East")
    east = table[table["site"] == "East"]
    assert found.links == links_of(east) and "adds up" not in found.said
    assert (
        found.attribute("first_day")["wasps"]
        == east.query("pollinator == 'wasps'")["date"].dt.dayofyear.min()
    )
    chosen = reading(wide, pollinator=["bees", "wasps"])
    assert (
        chosen.links == links_of(table.query("pollinator != 'Syrph'")) and "adds up" in chosen.said
    )


def test_no_visitor_is_lost_for_an_unknown_name_or_for_its_place():
    table, wide = watches()
    names = {"Syrph": "Syrph", "bees": "Long horned bee", "wasps": "wasps"}
    wide = wide[["site", "temp", "plant", *names]].rename(columns=names).assign(stems=4)
    found = reading(wide)
    assert found.links == links_of(table.assign(pollinator=table["pollinator"].map(names)))
    assert "Not read as pollinators: 'stems'." in found.said
    total = wide[list(names.values())[1:]].sum(axis=1)
    assert reading(wide.assign(total=total)).pollinators == ["Long horned bee", "wasps"]


def test_a_matrix_keeps_its_traits_and_its_unknown_species(tmp_path):
    text = "Plant,Height_cm,Halictidae,Apis mellifera,Osmia rufa\nRosa,9,1,2,3\nErica,4,4,0,5\n"
    found = read(tmp_path, text)
    assert found.counts == [[1, 2, 3], [4, 0, 5]] and found.attribute("height_cm")["Rosa"] == 9


def test_flower_counts_may_be_grouped_by_spaces_and_classes_get_a_note():
    found = reading(study().assign(flowers="1 200,5"))
    assert set(found.attribute("flowers").values()) == {1200.5}
    assert "'flowers' (11-50)" in reading(study().assign(flowers="11-50")).said


def test_flowers_by_site_are_no_network():
    wide = study().pivot_table("visits", "site", "plant", "sum").reset_index()
    with pytest.raises(netmut.NetmutError, match="surveys, not species"):
        reading(wide)
    assert len(reading(wide, rows="pollinators").pollinators) == 4
    long = study().assign(pollinator=lambda t: t["site"] + "ern meadow")
    with pytest.raises(netmut.NetmutError, match="none seems to name pollinators"):
        reading(long.rename(columns={"pollinator": "Landscape", "visits": "flowers"}))


@pytest.mark.parametrize("header", ["Number_of_visits_transect", "visits_in_plot", "times_seen"])
def test_a_count_may_say_where_it_was_made(header):
    table = study()
    assert reading(table.rename(columns={"visits": header})).links == links_of(table)


@pytest.mark.parametrize(
    "header, values, reason",
    [
        ("weight", lambda t, r: r.normal(90, 9, len(t)), "looks like measurements"),
        ("frequency", lambda t, r: by_group(t, "plant", r, 1, 99), "constant within each 'plant'"),
        ("Total", lambda t, r: r.choice([40, 310, 95, 200], len(t)), "repeats large values"),
        ("mite_count", lambda t, r: r.poisson(1, len(t)), "weight option"),
        ("Flowers visited", lambda t, r: r.geometric(0.3, len(t)), "weight option"),
    ],
)
def test_what_describes_a_specimen_is_not_taken_for_its_count(header, values, reason):
    table = study().drop(columns="visits")
    with pytest.raises(netmut.NetmutError, match=reason):
        reading(table.assign(**{header: values(table, np.random.default_rng(0))}))


def test_weights_of_one_over_the_degree_are_weights():
    table = pd.DataFrame([(f"p{i}", f"a{j}", 1 / (i + 5)) for i in range(20) for j in range(i + 5)])
    found = reading(table.set_axis(["plant", "pollinator", "weight"], axis=1))
    assert sum(found.links.values()) == pytest.approx(20)


@pytest.mark.parametrize("code", [-999, 999])
def test_a_code_for_a_missing_count_can_be_set_aside(code):
    table = study()
    coded = table.assign(visits=table["visits"].where(table.index != 5, code))
    assert reading(coded, set_aside=str(code)).links == links_of(table.drop(5))


@pytest.mark.parametrize("coarse", [["Honey bee", "Hover fly"], ["Apis sp.", "Bombus sp."]])
@pytest.mark.parametrize("header", ["scientific_name", "final_ID"])
def test_latin_names_beat_groups_under_a_clearer_header(coarse, header):
    table = study()
    groups = table["pollinator"].map(dict(zip(VISITORS, coarse * 3, strict=True)))
    both = table.assign(**{header: table["pollinator"], "pollinator": groups})
    assert reading(both).links == links_of(table)


def test_the_crop_of_a_site_is_not_the_plant():
    table = study().assign(plant=lambda rows: rows["plant"].str[:4].str.upper() + "X")
    crop = table["treatment"].map({"grazed": "Avena sativa", "mown": "Vicia faba"})
    assert reading(table.assign(crop=crop)).links == links_of(table)


@pytest.mark.parametrize(
    "values",
    [
        lambda t, r: np.arange(len(t)) + 1001,
        lambda t, r: by_group(t, "date", r, 100, 900),
        lambda t, r: r.integers(1, 30, len(t)),
    ],
)
def test_flowers_that_are_not_the_plants_own_need_the_option(values):
    table = study()
    table["flowers"] = values(table, np.random.default_rng(0))
    found = reading(table)
    assert not found.attribute("flowers") and "flower_column option" in found.said
    assert len(reading(table, flower_column="flowers").attribute("flowers")) == len(PLANTS)


@pytest.mark.parametrize("header", ["10min_count", "sightings", "number_caught", "0"])
def test_further_headers_of_counts(header):
    table = study()
    assert reading(table.rename(columns={"visits": header})).links == links_of(table)


@pytest.mark.parametrize("header", ["transect_count", "plot_total", "besuchte Blüten", "Round1"])
def test_counts_under_a_doubtful_header_are_never_passed_over(header):
    with pytest.raises(netmut.NetmutError, match=f"weight option to '{header}'"):
        reading(study().rename(columns={"visits": header}))


def test_a_refusal_lists_every_column_that_may_hold_counts():
    table = study().rename(columns={"visits": "N1"})
    with pytest.raises(netmut.NetmutError, match="one of 'N1' .* 'N2' .* 'S1' "):
        reading(table.assign(N2=table["N1"][::-1].to_numpy(), S1=np.roll(table["N1"], 3)))
    with pytest.raises(netmut.NetmutError, match="'4f' is not a number"):
        reading(table.drop(columns="N1").assign(number="4f"))


def test_a_total_or_a_body_weight_on_every_row_is_not_summed():
    table = study(40).drop(columns="visits")
    sizes = table.groupby(["plant", "pollinator"])["site"].transform("size")
    with pytest.raises(netmut.NetmutError, match="number of rows of each pair"):
        reading(table.assign(n=sizes))
    with pytest.raises(netmut.NetmutError, match="constant within each 'pollinator'"):
        reading(
            table.assign(weight=by_group(table, "pollinator", np.random.default_rng(0), 40, 200))
        )


@pytest.mark.parametrize(
    "text",
    [
        "N1,Rosa canina,Apis,4\nN1,Rosa canina,Osmia,2\nS1,Erica cinerea,Apis,3\n",
        "Plant_ID,Bee_ID,count\n11,201,4\n11,202,2\n12,201,3\n",
        "plant,site,Apis,Osmia\nRosa,North,1,2\n,South,3,0\nErica,North,3,0\n,South,0,0\n",
    ],
)
def test_tables_without_a_header_with_codes_or_with_plants_written_once(text, tmp_path):
    assert read(tmp_path, text).counts == [[4, 2], [3, 0]]
