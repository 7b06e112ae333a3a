"""Reading and setting the numbers that a name stands for."""

import numpy as np
import pytest
from five_species import BENEFIT, GROWTH, RIVALRY, START, layered, plain
from numpy.testing import assert_allclose

from netmut.community.addressing import Kind, Location, locate, locate_in_layer, parse_name
from netmut.community.variants import Variants
from netmut.errors import NetmutError

EVENTS = [{"type": "add", "at": 3, "amount": 7}, {"type": "scale", "at": 5, "factor": 0.3}]
PLAIN = plain(events=EVENTS)


def with_value(name, value):
    ref = parse_name(name, PLAIN)
    return ref.set(Variants.of(PLAIN), np.array([value])).to_community()


def test_a_location_gives_a_copy_with_a_row_for_each_value():
    variants, location = Variants.of(PLAIN, range(3)), Location("initial", (np.array([3, 0]),))
    changed = location.set(variants, np.array([[5.0], [7.0], [9.0]]))
    assert_allclose(changed.initial, [[v, 0.7, 2.5, v, 3.5] for v in (5, 7, 9)])
    assert_allclose(location.get(variants), [[0.4, 1.5]])
    assert_allclose(location.get(location.set(changed, np.array([[4.0, 6.0]]))), [[4, 6]] * 3)


def test_partners_narrow_the_entries_of_a_matrix():
    species, partners = np.array([[1, 0, 1, 0, 0], [0, 1, 1, 0, 1]], dtype=bool)
    variants = Variants.of(PLAIN)
    assert_allclose(locate(PLAIN, "b", species).get(variants), [[0.3, 0.5, 0.7, 0.4, 0.6]])
    assert_allclose(locate(PLAIN, "b", species, partners).get(variants), [[0.3, 0.7, 0.6]])


def test_some_links_of_a_layer_can_be_set():
    community = layered()
    some = locate_in_layer(community, "visits", "k", np.array([1, 3]))
    changed = some.set(Variants.of(community), np.array([[5.0, 7.0]]))
    assert_allclose(locate_in_layer(community, "visits", "k").get(changed), [[0.3, 5, 0.3, 7]])
    with pytest.raises(NetmutError, match="unknown parameter 'kk'"):
        locate_in_layer(community, "visits", "kk")


@pytest.mark.parametrize(
    "owner, chosen", [("", [1] * 5), ("plants.", [1, 1, 0, 0, 0]), ("Osmia.", [0, 0, 0, 1, 0])]
)
def test_a_name_sets_or_scales_the_numbers_of_its_owner(owner, chosen):
    factors = np.where(chosen, 3, 1)
    assert_allclose(with_value(f"{owner}r", 3).values("r"), np.where(chosen, 3, GROWTH))
    assert_allclose(with_value(f"{owner}r.scale", 3).values("r"), factors * GROWTH)
    assert_allclose(with_value(f"{owner}initial.scale", 3).initial, factors * START)
    assert_allclose(with_value(f"{owner}b.scale", 3).benefit.toarray(), factors[:, None] * BENEFIT)


@pytest.mark.parametrize("guild, matrix, even", [("plants", 3, 0.15), ("pollinators", 1, 0.45)])
def test_competition_is_scaled_for_a_whole_guild(guild, matrix, even):
    changed = with_value(f"{guild}.competition.scale", 3)
    assert_allclose(changed.competition.toarray()[:2, :2], matrix * RIVALRY)
    assert_allclose(changed.even_competition, [0, even])


def test_one_guilds_matrix_does_not_stop_the_others_number_from_being_set():
    changed = with_value("pollinators.competition", 0.37)
    assert_allclose(changed.competition.toarray()[:2, :2], RIVALRY)
    assert_allclose(changed.even_competition, [0, 0.37])


@pytest.mark.parametrize("name", ["Apis.competition.scale", "plants.competition"])
def test_competition_is_refused_for_one_species_or_as_a_matrix_value(name):
    with pytest.raises(NetmutError, match="whole guild"):
        with_value(name, 3)


def test_an_event_is_resized_by_its_position():
    assert [e.size for e in with_value("events.1.factor", 0.5).events] == [7, 0.5]
    assert [e.size for e in with_value("events.0.amount.scale", 3).events] == [21, 0.3]


@pytest.mark.parametrize(
    "name, kind, section",
    [
        ("events.1.factor", Kind.EVENT_SIZE, "events"),
        ("events.1.at", Kind.PATH, "events"),
        ("run.years", Kind.PATH, "run"),
        ("plants.r.median", Kind.PATH, "plants"),
        ("plants.r", Kind.PARAMETER, ""),
        ("Nobody.r", Kind.PARAMETER, ""),
    ],
)
def test_a_name_is_a_parameter_an_event_size_or_a_path(name, kind, section):
    ref = parse_name(name, PLAIN)
    assert (ref.kind, ref.section) == (kind, section)
