"""Which columns of a synthetic long table hold partners and counts, and which rows count."""

import pandas as pd
import pytest
from read_back import PLANTS, VISITORS, read, reading, refusal, with_column

PAIRS = [(PLANTS[i], VISITORS[j]) for i, j in [(0, 0), (0, 1), (1, 1), (2, 2), (3, 0)]]
VISITS = [3, 5, 7, 4, 9]
LINKS = dict(zip(PAIRS, VISITS, strict=True))
ONCE = dict.fromkeys(PAIRS, 1)
ROWS = [[*pair, n] for pair, n in LINKS.items()]
LONG = [["plant", "pollinator", "visits"], *ROWS]
BARE = [row[:2] for row in LONG]
CODED = [["p1", "a1"], ["p1", "a2"], ["p2", "a2"], ["p3", "a1"], ["p3", "a3"]]


def padded(rows, count, top=1):
    """With so many columns of remarks in front."""
    return [[*["dry" if k >= top else "notes"] * count, *row] for k, row in enumerate(rows)]


@pytest.mark.parametrize("before", range(5))
def test_columns_are_named_by_their_number_from_one(tmp_path, before):
    rows = padded([["a", "b", "c"], *ROWS], before)
    options = {"plant": before + 1, "pollinator": before + 2}
    assert read(tmp_path, rows, weight=before + 3, **options).links == LINKS
    for number in (0, before + 4):
        assert f"no column '{number}'" in refusal(tmp_path, rows, weight=number, **options)
    found = read(tmp_path, rows[1:], header_rows=0)
    assert found.links == LINKS
    for what, number in [("plant", 1), ("pollinator", 2), ("count", 3)]:
        assert f"{what} '{before + number}'" in found.graph.graph["reading"]


@pytest.mark.parametrize("top", range(1, 6))
def test_the_header_is_the_last_of_the_header_rows(tmp_path, top):
    rows = [["a", "b", "c"]] * (top - 1) + LONG
    assert read(tmp_path, rows, header_rows=top, plant="plant").links == LINKS
    assert read(tmp_path, rows, header_rows=top, pollinator="POLLINATOR").links == LINKS
    for more in (0, 1):
        assert "no rows" in refusal(tmp_path, rows[:top], header_rows=top + more, plant=1)


def test_whether_the_first_line_is_a_header_or_a_link(tmp_path):
    def size(text):
        return read(tmp_path, text, plant=1, pollinator=2).graph.size()

    assert size("p1,a1,3\np2,a2,5\n") == size("p1,a1\np2,a1\n") == 2
    assert size("p1,a1\np1,a2\np3,a3\n") == 3
    assert size("Rosa canina,a1\np2,a2\n") == 2
    assert size("plant,b\np2,a2\n") == size("a,b,c\np2,a2,5\n") == size("a,b,2019\np,q,5\n") == 1
    for text in ("p1,a1\np2,a2\n", "Rosa,a1\np2,a2\n"):
        assert "a header or a link" in refusal(tmp_path, text, plant=1, pollinator=2)
    assert read(tmp_path, "p1,a1\np2,a2\n", plant=1).links == {("p2", "a2"): 1}


def test_partner_options_that_do_not_fit(tmp_path):
    assert "same column" in refusal(tmp_path, LONG, plant="plant", pollinator=1)
    twice = with_column(LONG, 3, ["plant", *"abcde"])
    assert "several columns are called 'plant'" in refusal(tmp_path, twice, plant="plant")
    found = read(tmp_path, LONG, plant="pollinator", pollinator="plant")
    assert found.plants == VISITORS[:3] and "under 'plant' are plants'" in found.said
    assert read(tmp_path, LONG, plant="plant", pollinator="pollinator").said == ""
    assert read(tmp_path, LONG).said == ""


@pytest.mark.parametrize("before", range(5))
@pytest.mark.parametrize(
    "header",
    [
        [["Plant genus", "Plant species", "Pollinator genus", "Pollinator species", "N"]],
        [["genus", "species", "genus", "species", "N"]],
        [["Plant", "", "Pollinator", "", ""], ["genus", "species", "genus", "species", "N"]],
        [["first", "", "second", "", "N"]],
        [["first", "then", "second", "next", "N"]],
    ],
)
def test_an_epithet_joins_the_genus_beside_it(tmp_path, header, before):
    rows = header + [[*a.split(), *b.split(), n] for a, b, n in ROWS]
    assert read(tmp_path, padded(rows, before, len(header))).links == LINKS


@pytest.mark.parametrize("before", range(4))
def test_an_epithet_finds_its_genus_in_any_order(tmp_path, before):
    header = ["Plant genus", "Plant species", "Pollinator genus", "Pollinator species", "N"]
    rows = [header, *([*a.split(), *b.split(), n] for a, b, n in ROWS)]
    for order in ([0, 2, 1, 3, 4], [1, 0, 3, 2, 4], [3, 1, 4, 0, 2]):
        assert read(tmp_path, padded([[r[k] for k in order] for r in rows], before)).links == LINKS
    rows[0] = ["genus", "species", "genus", "species", "N"]
    apart = with_column(with_column(rows, 3, ["sex", *"fmfmf"]), 1, ["sex", *"fmfmf"])
    assert read(tmp_path, padded(apart, before)).links == LINKS


@pytest.mark.parametrize("before", range(4))
def test_a_name_that_is_not_beside_the_epithets_is_not_their_genus(tmp_path, before):
    rows = [["who", "plant", "species"], ["Anna", "P1", "alba"], ["Ben", "P2", "rufa"]]
    for order in ([0, 1, 2], [2, 0, 1], [1, 2, 0]):
        cells = padded([[row[k] for k in order] for row in rows], before)
        found = read(tmp_path, cells, plant="plant", pollinator="species")
        assert found.pollinators == ["alba", "rufa"]


def test_a_genus_written_once_covers_its_epithets(tmp_path):
    genera, epithets = ["Rosa", "", "", "Erica", "", "Salvia", ""], "abcdefg"
    rows = [[g, f"{e}lba", "Apis"] for g, e in zip(genera, epithets, strict=True)]
    found = read(tmp_path, [["g", "e", "v"], *rows], plant="g+e", pollinator="v")
    full = ["Rosa"] * 3 + ["Erica"] * 2 + ["Salvia"] * 2
    assert found.plants == [f"{g} {e}lba" for g, e in zip(full, epithets, strict=True)]
    text = "g,e,v\nRosa,Rosa alba,Apis\nErica,Erica,Apis\nSalvia,nana,Apis\n"
    found = read(tmp_path, text, plant=["g", "e"], pollinator="v")
    assert found.plants == ["Rosa alba", "Erica", "Salvia nana"]


@pytest.mark.parametrize(
    "header, cells",
    [
        ("observer", ["Rosa", "Rosa", "Ben", "Ben", "Ben"]),
        ("who", ["Rosa", "Anna", "Ben", "Carl", "Dirk"]),
        ("plant code", ["RC", "RC", "EC", "SV", "TV"]),
        ("plant genus", ["Rosa", "Rosa", "Erica", "Salvia", "Thymus"]),
        ("pollinator id", [4, 8, 8, 3, 4]),
        ("insect", ["bee", "bee", "fly", "bee", "fly"]),
        ("taxon", ["Rosaceae", "Rosaceae", "Ericaceae", "Lamiaceae", "Lamiaceae"]),
    ],
)
def test_full_names_beat_codes_genera_groups_and_people(tmp_path, header, cells):
    for names in (["plant", "pollinator"], ["flora", "species"]):
        for position in (0, 2):
            rows = with_column([[*names, "visits"], *ROWS], position, [header, *cells])
            assert read(tmp_path, rows).links == LINKS


def test_codes_under_a_guilds_name_are_partners(tmp_path):
    rows = [["plant", "pollinator", "who"], *([*c, "Rosa"] for c in CODED)]
    assert list(read(tmp_path, rows).links) == list(map(tuple, CODED))
    text = "pollinator id,plant id,visits\n11,4,3\n12,4,5\n11,6,7\n"
    assert read(tmp_path, text).web == (["4", "6"], ["11", "12"], [[3, 5], [7, 0]])


def test_of_two_columns_of_visitors_one_must_be_chosen_unless_they_agree(tmp_path):
    others = ["Eucera nigra", "Eucera nigra", "Nomada flava", "Eucera nigra", "Pieris napi"]
    assert "the pollinator column" in refusal(tmp_path, with_column(LONG, 2, ["bee", *others]))
    authors = [f"{visitor} L." for _, visitor in PAIRS]
    for wrong in (0, 1):  # at least seven genera in ten must agree
        cells = others[:wrong] + authors[wrong:]
        assert read(tmp_path, with_column(LONG, 2, ["bee", *cells])).links == LINKS
    cells = others[:2] + authors[2:]
    assert "the pollinator column" in refusal(tmp_path, with_column(LONG, 2, ["bee", *cells]))
    found = read(tmp_path, with_column(LONG, 2, ["accepted pollinator", *authors]))
    assert found.pollinators == [f"{name} L." for name in VISITORS[:3]]


@pytest.mark.parametrize("numbers", range(6))
def test_among_codes_the_shape_tells_a_long_table_from_a_matrix(tmp_path, numbers):
    def is_long(header, **options):
        rows = [header, *([*c, *[7] * (len(header) - 2)] for c in CODED)]
        try:
            return "a1" in read(tmp_path, rows, **options).pollinators
        except ValueError as error:
            return "looks like a long table" in str(error) or "seems to name" in str(error)

    more = [f"q{k}" for k in range(numbers)]
    assert is_long(["from", "to", *more]) == (numbers <= 3)
    assert is_long(["from", "to", "weight", *more], rows="plants") == (numbers <= 2)
    assert is_long(["genus", "species", *more]) == (numbers == 0)
    assert is_long(["plant", "to", *more]) == (numbers <= 2)
    assert not is_long(["", "", "q", "z", *more])
    assert not is_long(["from", "to", "q", *more], label_columns=2)


@pytest.mark.parametrize("numbers", range(1, 6))
def test_text_among_the_numbers_marks_a_long_table(tmp_path, numbers):
    header = ["from", *(f"q{k}" for k in range(numbers)), "to", "r1", "r2", "r3", "r4"]
    rows = [header, *([a, *[7] * numbers, b, 7, 7, 7, 7] for a, b in CODED)]
    if numbers > 1:
        assert "looks like a long table" in refusal(tmp_path, rows)
    assert list(read(tmp_path, rows, plant="from").links) == list(map(tuple, CODED))


@pytest.mark.parametrize("columns", [1, 2, 3])
def test_marks_in_up_to_half_the_counts_are_set_aside(tmp_path, columns):
    years = [2017, 2018, 2019][:columns]
    for marked in (1, 3, 4):
        cells = [["rain"] * columns] * marked + [[5] * columns] * (7 - marked)
        rows = [["plant", "pollinator", *years], *([*PAIRS[0], *row] for row in cells)]
        options = {"weight": list(map(str, years)), "plant": "plant"}
        if marked == 4:
            assert "line 2, column 3: 'rain'" in refusal(tmp_path, rows, **options)
            options["set_aside"] = ["rain"]
        found = read(tmp_path, rows, **options)
        assert found.links == {PAIRS[0]: 5 * columns * (7 - marked)}
        assert f"Set aside {marked} row" in found.said and "a mark ('rain')" in found.said
        assert f"Summed {6 - marked} rows" in found.said


def test_ticks_and_slips_among_the_counts(tmp_path):
    found = read(tmp_path, with_column(BARE, 2, ["visits", 3, "x", 7, 4, "rain"]))
    assert list(found.links.values()) == [3, 1, 7, 4] and "1 mark such as 'x'" in found.said
    assert "(line 6)" in found.said
    slip = with_column(BARE, 2, ["visits", 3, 5, "7?", 4, 9])
    assert "line 4, column 3: '7?'" in refusal(tmp_path, slip)
    assert read(tmp_path, slip, set_aside=["7?"]).graph.size("weight") == 21
    halves = with_column(BARE[:5], 2, ["visits", 3, "rain", "rain", 4])
    assert read(tmp_path, halves).graph.size("weight") == 7


def test_rows_that_are_totals_unpaired_or_set_aside(tmp_path):
    rows = [*LONG, ["Total", VISITORS[0], 12], [PLANTS[0], "Total", 8], ["Viola", "", 6]]
    found = read(tmp_path, rows)
    assert found.links == LINKS and found.plants == [*PLANTS, "Viola"]
    assert "on line 7, 8." in found.said and "1 row of 6" in found.said
    assert read(tmp_path, rows, as_species=["Total"]).graph.size("weight") == 48
    assert read(tmp_path, LONG, set_aside=[VISITORS[1]]).graph.size("weight") == 16
    both = with_column(LONG, 2, ["bee", *["Eucera nigra"] * 5])
    assert read(tmp_path, both, set_aside=["bee"]).links == LINKS
    rows = [*LONG, [PLANTS[0], "none", 6]]
    assert read(tmp_path, rows).links == LINKS
    assert read(tmp_path, rows, as_species=["none"]).links[PLANTS[0], "none"] == 6


def test_a_blank_is_the_name_above_only_in_a_column_written_once(tmp_path):
    def total(header, *rows):
        return read(tmp_path, "\n".join([header, *rows])).graph.size("weight")

    first, second = "plant,pollinator,n", "pollinator,plant,n"
    block = ["Rosa,Apis,3", ",Osmia,5", "Erica,Apis,7", "Salvia,Apis,7", "Thymus,Apis,7"]
    assert total(first, *block) == 29
    assert total(first, *block, "Viola,Apis,7") == 31  # under a fifth is blank
    assert total(first, "Rosa,Apis,3", "Rosa,Bombus,4", ",Osmia,5") == 7
    assert total(first, ",Osmia,5", "Rosa,Apis,3", ",Bombus,4") == 3
    assert total(first, "Rosa,Apis,3", ",Osmia,5", ",Bombus,4", "Erica,Apis,7") == 19
    assert total(first, "Rosa,Apis,3", "Erica,,5") == 3
    assert total(second, "Apis,Rosa,3", ",Erica,1") == 4
    assert total(second, "Apis,Rosa,3", ",Erica,0", ",Salvia,5") == 3


def test_rows_with_the_plant_second_are_turned_round(tmp_path):
    rows = [
        ["source", "target", "n"],
        ["Rosa canina", "Apis mellifera", 3],
        ["Osmia rufa", "Rosa canina", 5],
        ["Erica cinerea", "Osmia rufa", 7],
        ["Apis mellifera", "Qqqus albus", 4],  # known only by its visitor
        ["Qqqus albus", "Zzzus niger", 9],
        ["Salvia verbenaca", "Apis mellifera", 6],
        ["Thymus vulgaris", "Apis mellifera", 8],
    ]
    found = read(tmp_path, rows)
    expected = {((b, a) if n in (4, 5) else (a, b)): n for a, b, n in rows[1:]}
    assert found.links == expected and "Turned round 2 rows" in found.said


def test_the_verb_says_who_is_the_plant_where_the_names_do_not(tmp_path):
    rows = [
        ["source", "interaction", "target"],
        ["Rosa canina", "visited by", "Apis mellifera"],
        ["Osmia rufa", "visits", "Erica cinerea"],
        ["Salvia verbenaca", "visited by", "Osmia rufa"],
        ["Qqqus albus", "visited by", "Zzzus niger"],
        ["Xxxus rufus", "visits", "Wwwus minor"],
    ]
    expected = {((a, b) if verb != "visits" else (b, a)): 1 for a, verb, b in rows[1:]}
    assert read(tmp_path, rows).links == expected


def test_other_interactions_are_counted_within_the_site_or_kept_if_there_are_no_visits(tmp_path):
    rows = with_column(LONG, 3, ["interaction", "eats", "visits", "seen", "eats", "eats"])
    rows = with_column(rows, 0, ["site", *"AAAAB"])
    found = read(tmp_path, rows, site="A")
    assert list(found.links.values()) == [5, 7] and "2 rows whose" in found.said
    assert "Used 2 of 5 rows (site A)" in found.graph.graph["reading"]
    found = read(tmp_path, rows, site="B")
    assert found.links == {PAIRS[4]: 9} and "All were kept" in found.said


def test_a_frame_may_be_a_long_table_in_any_of_its_forms():
    frame = pd.DataFrame(ROWS, columns=LONG[0])
    for form in (frame, frame.set_index(["plant", "pollinator"]), frame.set_axis([9, 4, 7, 1, 3])):
        assert reading(form).links == LINKS
    coded = pd.DataFrame({"plant": [4, 6], "pollinator": [11, 12], "visits": [3, 5]})
    assert reading(coded).links == {("4", "11"): 3, ("6", "12"): 5}
    wide = coded.assign(a=7, b=7, c=7)
    assert reading(wide, plant="plant").links == {("4", "11"): 3, ("6", "12"): 5}
    with pytest.raises(ValueError, match="empty"):
        reading(frame[:0])
