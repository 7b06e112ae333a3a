"""The shares of names at which a column changes its role, from both sides."""

from string import ascii_lowercase

import numpy as np
import pytest

from netmut.networks.formats.sheet import make_sheet
from netmut.networks.names import spelling, taxa, vocabulary
from netmut.networks.tables import partners
from netmut.networks.tables.column_roles import NameSource, Role, columns_of, with_genus

FORMS = {
    "plant": "Salvia {number}",
    "visitor": "Bombus {number}",
    "full_plant": "Salvia alba{letter}",
    "binomial": "Zzyzx alba{letter}",
    "genus": "Zzyzx{letter}",
    "epithet": "zzyz{letter}k",
    "latin": "zzyz{letter}us",
    "group": "Zz{letter}idae",
    "code": "Q{number}",
}


def names(**counts):
    """Twenty distinct names: so many of each form, and codes for the rest."""
    forms = [form for form, count in counts.items() for _ in range(count)]
    forms += ["code"] * (20 - len(forms))
    return [FORMS[f].format(number=k, letter=ascii_lowercase[k]) for k, f in enumerate(forms)]


def columns(*pairs):
    headers, cells = zip(*pairs, strict=True)
    return columns_of(list(headers), make_sheet(list(zip(*cells, strict=True))))


def sources(*pairs):
    return [NameSource((column,)) for column in columns(*pairs)]


def positions(found):
    return [source.columns[0].position for source in found]


def test_a_profile_gives_the_share_of_each_form():
    cells = names(plant=1, visitor=2, binomial=3, genus=2, epithet=7, group=4)
    # A family is one capitalised word too.
    assert taxa.profile_names([*cells, "", cells[0]]) == (0.05, 0.1, 0.15, 0.3, 0.35, 0.2)
    assert taxa.profile_names([]) == (0, 0, 0, 0, 0, 0)


@pytest.mark.parametrize(("size", "step"), [(399, 1), (400, 2), (799, 2), (800, 3), (1200, 4)])
def test_a_long_list_is_sampled_evenly_from_its_first_name(size, step):
    profile = taxa.profile_names(["Salvia", *(f"Q{k}" for k in range(1, size))])
    assert profile.plant == 1 / len(range(0, size, step))


@pytest.mark.parametrize(("form", "least"), [("binomial", 10), ("plant", 8), ("visitor", 6)])
def test_how_many_names_make_a_column_of_species(form, least):
    for count in (least - 1, least, least + 1):
        assert taxa.profile_names(names(**{form: count})).like_species == (count >= least)


@pytest.mark.parametrize("groups", [9, 10, 11])
def test_half_families_make_a_column_neither_species_nor_plants(groups):
    (source,) = sources(("x", names(plant=9, group=groups)))
    assert source.profile.like_species == (groups < 10)
    assert bool(partners._likely_plants([source], [])) == (groups < 10)


@pytest.mark.parametrize("groups", [11, 12, 13])
def test_three_fifths_families_are_a_note_unless_a_guild_heads_them(groups):
    plain, headed = columns(("x", names(group=groups)), ("pollinator", names(group=groups)))
    assert (plain.role, headed.role) == (Role.NOTE if groups >= 12 else Role.NAME, Role.NAME)


@pytest.mark.parametrize(
    ("cells", "role"),
    [
        ([5, 6, 7], Role.COUNT),
        ([5, 6, 7, 8], Role.INDEX),
        ([5, 6, 7, 8, 9], Role.INDEX),
        ([5, 7, 9, 11], Role.COUNT),
        ([8, 7, 6, 5], Role.COUNT),
        ([1900, 2000, 2100], Role.NOTE),
        ([1899, 2000], Role.COUNT),
        ([2000, 2101], Role.COUNT),
        ([0, 5], Role.COUNT),
        ([-0.5, 5], Role.NOTE),
        ([5], Role.COUNT),
        ([5, 9, "Q1", "Q2"], Role.COUNT),
        ([5, "Q1", "Q2"], Role.NAME),
        ([0, 0, "Q1"], Role.COUNT),
        ([0, 0, "Bombus"], Role.NAME),
        ([5, 5, "Bombus"], Role.COUNT),
    ],
)
def test_the_role_of_numbers_under_a_header_that_says_nothing(cells, role):
    assert columns(("x", cells))[0].role is role


@pytest.mark.parametrize(("size", "labels"), [(49, 48), (50, 50), (51, 51)])
def test_placeholders_are_looked_for_among_fewer_than_fifty_names(size, labels):
    (column,) = columns(("x", ["none", *(f"Q{k}" for k in range(1, size))]))
    assert len(column.labels) == labels


@pytest.mark.parametrize("epithets", [9, 10, 11])
def test_a_genus_is_carried_down_if_half_the_cells_are_epithets(epithets):
    cells = names(epithet=epithets)
    genera = ["", "Salvia", "", "", "Erica", *[""] * 14, "Rubus"]
    source = NameSource(tuple(columns(("a", genera), ("b", cells))))
    if epithets >= 10:
        genera = ["", *["Salvia"] * 3, *["Erica"] * 15, "Rubus"]
    assert list(source.cells) == [f"{a} {b}".strip() for a, b in zip(genera, cells, strict=True)]


@pytest.mark.parametrize(
    ("first", "second", "joined"),
    [
        *[(("x", names(genus=20)), ("species", names(epithet=n)), n >= 12) for n in (11, 12, 13)],
        *[(("x", names(genus=n)), ("species", names(epithet=20)), n >= 10) for n in (9, 10, 11)],
        *[(("genus", names(genus=20)), ("species", names(plant=n)), n < 10) for n in (9, 10, 11)],
        *[(("genus", names(genus=20)), ("species", names(visitor=n)), n < 6) for n in (5, 6, 7)],
        *[
            (("x", ["Salvia"] * 20), ("y", names(latin=n, epithet=20 - n)), n >= 14)
            for n in (13, 14, 15)
        ],
        (("x", names(genus=20)), ("y", names(latin=20)), False),
        (("x", names(genus=20)), ("", names(epithet=20)), True),
        (("genus", names(genus=20)), ("y", names(epithet=20)), True),
        (("plant genus", names(genus=20)), ("bee species", names(epithet=20)), False),
        (("bee genus", names(genus=20)), ("plant species", names(epithet=20)), False),
        (("x", names(genus=20)), ("plant species", names(epithet=20)), False),
        (("plant", names(genus=20)), ("plant species", names(epithet=20)), True),
    ],
)
def test_whether_a_column_joins_the_one_before_it(first, second, joined):
    for before in range(3):
        table = columns(*[("visits", [3] * 20)] * before, first, second)
        assert len(with_genus(table[-1], table).columns) == 1 + joined


@pytest.mark.parametrize(
    ("genera", "epithet", "chosen"),
    [((0, 2), 3, 2), ((1, 4), 3, 1), ((3, 4), 2, 3), ((2, 3, 4), 5, 4), ((0, 1), 6, 1)],
)
def test_an_epithet_takes_the_nearest_genus_on_its_left_or_else_its_right(genera, epithet, chosen):
    pairs = [("genus", names(genus=20)) if k in genera else ("n", [3] * 20) for k in range(7)]
    pairs[epithet] = ("species", names(epithet=20))
    table = columns(*pairs)
    assert with_genus(table[epithet], table).columns[0].position == chosen


@pytest.mark.parametrize("shared", [13, 14, 15])
def test_columns_agree_if_over_seven_tenths_share_a_genus(shared):
    one, other = sources(("x", names(plant=shared)), ("y", ["Salvia"] * 20))
    assert one.agrees_with(other) == (shared > 14)


@pytest.mark.parametrize(
    ("first", "second", "agree"),
    [
        *[("abc", "pqr", False), ("abcd", "pqrs", True), ("abcde", "pqrst", True)],
        *[("abcde", "pqrss", False), ("abcdd", "pqrst", False), ("abcdda", "pqrsrq", False)],
    ],
)
def test_columns_agree_if_four_names_match_one_to_one(first, second, agree):
    one, other = sources(("x", list(first)), ("y", list(second)))
    assert one.agrees_with(other) == agree


@pytest.mark.parametrize(
    ("pairs", "found"),
    [
        *[([("x", names(plant=n))], [0] * (n >= 5)) for n in (4, 5, 6)],
        *[([("plant", names(visitor=n))], [0] * (n < 6)) for n in (5, 6, 7)],
        *[([("plant", names()), ("x", names(full_plant=n))], [int(n >= 10)]) for n in (9, 10, 11)],
        ([("x", names(plant=5)), ("y", ["Erica"] * 20)], [0, 1]),
        *[
            ([("x", names(plant=n)), ("y", ["Erica"] * 20), ("z", ["Rubus"] * 20)], found)
            for n, found in ((11, [1, 2]), (12, [0, 1, 2]), (13, [0, 1, 2]))
        ],
    ],
)
def test_which_columns_could_be_the_plants(pairs, found):
    assert positions(partners._likely_plants(sources(*pairs), [])) == found


@pytest.mark.parametrize(
    ("pairs", "found"),
    [
        *[([("x", names(plant=n))], [0] * (n < 16)) for n in (15, 16, 17)],
        ([("pollinator", names(plant=20))], [0]),
        ([("plant", names(visitor=20))], []),
        *[
            ([("pollinator", names(binomial=n)), ("species", names(binomial=20))], found)
            for n, found in ((9, [1]), (10, [0]), (11, [0]))
        ],
        ([("pollinator", names()), ("x", names(binomial=20))], [1]),
        ([("pollinator", names()), ("x", names(binomial=16))], [0]),
        ([("pollinator", names()), ("x", names(binomial=19, visitor=1))], [1]),
        *[
            ([("x", ["W"] * 20), ("y", names(binomial=n))], found)
            for n, found in ((5, [0, 1]), (6, [1]), (7, [1]))
        ],
        ([("x", names()), ("y", names(visitor=1))], [1]),
        ([("genus", names()), ("y", names())], [1]),
        ([("x", names()), ("accepted", names())], [1]),
        ([("code", names()), ("y", names())], [1]),
    ],
)
def test_which_columns_could_be_the_pollinators(pairs, found):
    plant, *others = sources(("flora", names(full_plant=20)), *pairs)
    columns = [each.columns[0] for each in (plant, *others)]
    assert [k - 1 for k in positions(partners.likely_partners(columns, (plant, None))[1])] == found


@pytest.mark.parametrize(
    ("first", "second", "side"),
    [
        (names(plant=5), names(), 0),
        (names(plant=4), names(), None),
        (names(visitor=5), names(), 1),
        (names(), names(visitor=5), 0),
        (names(plant=10, visitor=5), names(plant=5), None),
        (names(plant=5), names(plant=10, visitor=5), None),
        (names(plant=10), names(plant=15), 1),
    ],
)
def test_a_lead_of_a_quarter_tells_the_plants(first, second, side):
    assert taxa.which_are_plants(first, second) == side


def test_case_counts_in_names_with_under_four_letters_among_their_first_twelve_characters():
    for kept in ("ABC1", "123456789ABCD"):
        assert spelling.spelling_key(kept) == kept
    for folded in ("ABCD", "ABCDE", "12345678ABCD"):
        assert spelling.spelling_key(folded) == folded.lower()


def test_a_placeholder_is_under_thirty_characters():
    found = [vocabulary.is_placeholder("no visits ".ljust(n, "x")) for n in (29, 30, 31)]
    assert found == [True, False, False]


def test_a_corner_names_exactly_two_different_guilds():
    corners = ["plant/bee", "bee|plant", "plant/plant", "plant/x", "plant/bee/bird", "plant"]
    found = [vocabulary.guild_in_corner(corner) for corner in corners]
    assert found == ["plants", "pollinators", None, None, None, None]


def test_rows_are_turned_round_along_a_chain_of_partners():
    first = np.array(["Q1", "Q1", "Salvia"], dtype=object)
    second = np.array(["Salvia", "Q2", "Q3"], dtype=object)
    with pytest.warns(UserWarning, match="Turned round 2 rows"):
        plants, visitors = partners.orient_rows(first, second, None)
    assert (list(plants), list(visitors)) == (["Salvia", "Q2", "Salvia"], ["Q1", "Q1", "Q3"])
