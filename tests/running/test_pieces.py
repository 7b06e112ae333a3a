"""How runs are cut into tasks."""

from types import SimpleNamespace

import pytest
from five_species import layered, plain

from netmut.running import batching
from netmut.running.batching import Pieces, map_cases, piece_size
from netmut.scenario.schema import Run

PLAIN, LAYERED = plain(), layered()


@pytest.mark.parametrize("count, size", [(0, 3), (2, 3), (12, 3), (13, 3), (23, 5), (4, 1)])
def test_pieces_are_consecutive_and_only_the_last_is_short(count, size):
    items = list(range(7, 7 + count))
    expected = [items[start : start + size] for start in range(0, count, size)]
    assert list(Pieces(items, size)) == expected and len(Pieces(items, size)) == len(expected)


@pytest.mark.parametrize(
    "run, size",
    [
        ({"years": 10}, 1952),  # work: 6e7 / ((5 + 10/30 + 10) × 2e3) = 1956
        ({"years": 1000}, 384),  # memory: 2e6 / (1011 × 5 + 10) = 394
        ({"years": 399_987}, 16),  # exactly 2e6 numbers
        ({"years": 399_988}, 1),
        ({"years": 399_988, "method": "binomial"}, 16),
        ({"years": 100, "method": "binomial", "steps_per_year": 365}, 304),  # 6e7 / 194,667 = 308
        ({"years": 1, "method": "binomial", "steps_per_year": 365}, 2048),
    ],
)
def test_a_piece_is_whole_blocks_within_its_work_and_memory(run, size):
    assert piece_size(PLAIN, Run(record_every=1, **run)) == size


@pytest.mark.parametrize("spare, size", [(0, 48), (-1, 32)])
def test_states_and_link_values_count_towards_memory(monkeypatch, spare, size):
    numbers = (13 + 10) * (5 + 2) + len(LAYERED.link_values)
    monkeypatch.setattr(batching, "_NUMBERS_PER_PIECE", 48 * numbers + spare)
    assert piece_size(LAYERED, Run(years=12, record_every=1)) == size


@pytest.mark.parametrize(
    "size, groups, pieces",
    [
        (2, ["a", "b", "c", "d", "e"], [range(4, 6), range(6, 7)]),
        (5, ["a", "b", "c", "d", "e"], [range(4, 7)]),
        (7, ["ab", "cd", "e"], [range(4, 7)]),
        (12, ["abcd", "e"], [range(4, 7)]),
    ],
)
def test_each_case_meets_each_replicate_once_and_the_pool_is_closed(size, groups, pieces):
    closed = []

    def in_turn(function, shared, tasks):
        yield from tasks
        closed.append(True)

    mapped = map_cases(SimpleNamespace(map=in_turn), None, None, "abcde", range(4, 7), size)
    found = [(group, list(results)) for group, results in mapped]
    assert found == [(group, [(group, piece) for piece in pieces]) for group in groups]
    assert closed
