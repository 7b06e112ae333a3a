"""Who counts as present, fed or linked in a variant, and how variants are cut and joined."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from five_species import BEE_END, BENEFIT, NECTAR, PLANT_END, START, layered, plain
from numpy.testing import assert_allclose, assert_array_equal

from netmut.community.community import ADMITTED_ROW, ARRIVED_ROW, INFLOW_ROW
from netmut.community.unseen_links import concatenate_variants
from netmut.community.variants import Variants

PLAIN, LAYERED = plain(), layered()
MASKS = np.array(list(product([False, True], repeat=5)))
NEWCOMER = {"type": "introduce", "at": 7, "guild": "pollinators", "name": "Vespa", "amount": 3}


def on_links(variants, name):
    return variants.link_values[:, LAYERED.link_span("visits", name)]


def intact(variants):
    return on_links(variants, LAYERED.system.layer("visits").switch)


def fed_everywhere(community):
    parameters = community.parameters.copy()
    parameters[INFLOW_ROW] = 0.3
    return Variants.of(community.with_values(parameters=parameters))


def test_a_species_has_arrived_if_it_is_present_or_flows_in():
    variants = Variants.of(PLAIN, range(32)).starting_at(MASKS * START)
    assert variants.arrived().dtype == bool
    assert_array_equal(variants.arrived(), np.logical_or(MASKS, [1, 0, 0, 1, 0]))
    assert_array_equal(variants.closed_to().arrived(), MASKS)


def test_inflow_does_not_make_a_newcomer_arrive():
    variants = fed_everywhere(plain(events=[NEWCOMER])).starting_at(np.zeros((1, 6)))
    assert_array_equal(variants.arrived(), [[1, 1, 1, 1, 1, 0]])


def test_a_continuation_keeps_those_who_were_present_and_adds_those_who_are():
    before = Variants.of(LAYERED, range(32)).closed_to().starting_at(START[None] * [1, 0, 1, 0, 0])
    after = before.starting_at(MASKS * START, NECTAR[None])
    assert_array_equal(after.arrived(), np.logical_or(MASKS, [1, 0, 1, 0, 0]))
    assert_array_equal(after.starting_at(MASKS * START).arrived(), MASKS)


def test_a_link_is_intact_if_both_ends_have_arrived_and_it_is_uncut():
    variants, uncut = Variants.of(LAYERED, range(32)), np.array([[True, False, True, True]])
    both = MASKS[:, PLANT_END] & MASKS[:, BEE_END]
    assert_array_equal(variants.with_arrived(MASKS).parameters[:, ARRIVED_ROW], MASKS)
    assert_array_equal(intact(variants.with_arrived(MASKS)), both)
    assert_array_equal(intact(variants.with_arrived(MASKS, uncut)), both & uncut)
    assert_array_equal(intact(variants.with_arrived(MASKS[-1:], uncut)), uncut)
    assert intact(variants.with_arrived(MASKS[:1]).with_arrived(MASKS[-1:])).all()


def test_a_removed_species_starts_at_zero_and_stays_closed():
    variants = Variants.of(PLAIN, range(32)).without(MASKS)
    assert_array_equal(variants.initial, np.where(MASKS, 0, START))
    assert_array_equal(variants.has_inflow(), np.logical_and(~MASKS, [1, 0, 0, 1, 0]))
    again = variants.closed_to(MASKS[[6] * 32])
    assert_array_equal(again.parameters[:, ADMITTED_ROW], ~(MASKS | MASKS[6]))


def test_link_factors_weaken_both_directions_and_multiply_up():
    shares, table = np.array([[0.3, 0.5, 0.7, 0.9]]), np.zeros((5, 5))
    table[PLANT_END, BEE_END] = table[BEE_END, PLANT_END] = shares[0]
    weakened = Variants.of(PLAIN).with_link_factors(shares).to_community()
    assert_allclose(weakened.benefit.toarray(), BENEFIT * table)
    twice = Variants.of(LAYERED).with_link_factors(shares).with_link_factors(shares[:, ::-1])
    assert_allclose(on_links(twice, "overlap"), [[0.27, 0.35, 0.35, 0.27]])
    assert_allclose(on_links(twice, "k"), 0.3)


def test_events_and_noise_on_inflow_may_feed_their_targets():
    events = [
        {"type": "change", "parameter": "inflow", "add": 0.3, "species": ["Rosa", "Erica"]},
        {"type": "change", "parameter": "r", "add": 0.3, "species": ["Apis"]},
        {"type": "change", "parameter": "inflow", "add": 0.3, "species": ["Apis"], "from": 500},
        {"type": "add", "at": 3, "amount": 3, "species": ["Osmia", "Bombus"]},
    ]
    variants = Variants.of(plain(events=events), range(32))
    assert_array_equal(variants.may_have_inflow(), [[1, 1, 0, 1, 0]])
    assert_array_equal(variants.closed_to(MASKS).may_have_inflow(), ~MASKS * [1, 1, 0, 1, 0])
    assert_array_equal(variants.may_be_added(), [1, 1, 0, 1, 1])
    assert_array_equal(variants.closed_to().may_be_added(), [0, 0, 0, 1, 1])
    noise = {"type": "parameter", "parameter": "inflow", "sd": 0.3, "scale": "linear"}
    noisy = Variants.of(plain(noise=[noise | {"guild": "pollinators"}]))
    assert_array_equal(noisy.may_have_inflow(), [[1, 0, 1, 1, 1]])


@pytest.mark.parametrize("at, comes", [(7, True), (500, False)])
def test_nothing_brings_a_species_that_is_introduced_after_the_last_year(at, comes):
    events = [NEWCOMER | {"at": at}, {"type": "add", "at": 9, "amount": 3}]
    variants = fed_everywhere(plain(events=events))
    assert variants.may_have_inflow().tolist() == [[True] * 5 + [comes]]
    assert variants.may_be_added().tolist() == [True] * 5 + [comes]


def test_taking_variants_leaves_shared_rows_shared():
    variants = Variants.of(PLAIN, [4, 9]).starting_at(np.array([START, 3 * START]))
    taken = replace(variants, state=np.array([[5.0], [7.0]])).take([1, 1, 0])
    assert taken.replicates.tolist() == [9, 9, 4] and taken.state.tolist() == [[7], [7], [5]]
    assert len(taken.parameters) == 1
    assert_allclose(variants.to_community().initial, START)
    assert_allclose(variants.to_community(1).initial, 3 * START)


@pytest.mark.parametrize("scales", [[[1], [3], [1]], [[1], [1], [3]], [[3, 5], [3, 5]]])
def test_joined_variants_have_a_row_each_only_where_they_may_differ(scales):
    parts = [Variants.of(PLAIN, s).starting_at(np.outer(s, START)) for s in scales]
    joined = concatenate_variants(parts)
    assert_array_equal(joined.replicates, np.ravel(scales))
    assert_array_equal(joined.initial, np.outer(scales, START))
    assert len(joined.parameters) == 1


def test_variants_are_compatible_if_only_their_numbers_differ():
    def adding(amount, at):
        return Variants.of(plain(events=[{"type": "add", "at": at, "amount": amount}]))

    first = adding(3, 5)
    assert first.is_compatible(adding(7, 5)) and not first.is_compatible(adding(3, 7))
    for change in ({"names": tuple("abcde")}, {"competition": PLAIN.benefit}):
        assert not first.is_compatible(Variants.of(replace(first.community, **change)))
