"""Weigh what a header claims of a column against how its values vary between groups of rows."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from netmut.networks.names.count_headers import Claim
from netmut.networks.tables.column_roles import (
    Column,
    NameSource,
    Role,
    headers_of,
)
from netmut.networks.tables.count_evidence import (
    ROWS_TO_JUDGE_SHAPE,
    are_measurements,
    constancy_evidence,
    could_number_rows,
    group_codes,
    identifier_evidence,
    is_right_skewed,
    sequence_evidence,
)

_CLEAR, _NEVER = 7, math.inf
# How much evidence puts a header's claim in doubt, and how much rules it out.
_THRESHOLDS = {
    #                serial number    of the site or date   of a species or other label
    Claim.VISITS: ((30, _NEVER), (14, _NEVER), (100, _NEVER)),
    Claim.N: ((5.5, 14), (7, _NEVER), (30, _NEVER)),
    Claim.NUMBER: ((4.5, 14), (7, _NEVER), (30, _NEVER)),
    Claim.AMOUNT: ((7, 14), (3, _NEVER), (5, _NEVER)),
    Claim.UNKNOWN: ((2.7, 4), (3, 3), (3, 7)),
}


class Verdict(NamedTuple):
    """What speaks against a column being the counts."""

    doubt: str = ""
    is_ruled_out: bool = False


class RowGroups:
    """The groups of rows within which a covariate would be constant, and a count would not."""

    def __init__(self, columns: list[Column], names: tuple[NameSource, ...]) -> None:
        self.columns, self.names = columns, names

    @cached_property
    def occasions(self) -> dict[str, np.ndarray]:
        columns = [column for column in self.columns if column.role is Role.OCCASION]
        # One that may hold the counts is constant within its own groups, which proves nothing.
        columns = [
            c for c in columns if c.claim is Claim.OTHER or c.holds_dates or not c.is_numeric
        ]
        groups = {headers_of([column]): group_codes(column.text) for column in columns}
        return groups | ({"survey": _joint(list(groups.values()))} if columns[1:] else {})

    @cached_property
    def labels(self) -> dict[str, np.ndarray]:
        others = [c for c in self.columns if c.labels and not c.is_numeric]
        groups = {
            headers_of([c]): group_codes(c.text) for c in others if c.role is not Role.OCCASION
        }
        groups |= {names.header: group_codes(names.cells) for names in self.names}
        if self.occasions:
            plants = groups[self.names[0].header]
            groups["plant and survey"] = _joint([plants, *self.occasions.values()])
        return groups

    @cached_property
    def repeated_share(self) -> float:
        """The share of rows that repeat another in all but their numbers. An edge list has none."""
        rows = _joint([*self.occasions.values(), *self.labels.values()])
        return 1 - len(np.unique(rows)) / len(rows)

    @cached_property
    def pairs(self) -> np.ndarray:
        return _joint([group_codes(names.cells) for names in self.names])

    @cached_property
    def has_repeated_pairs(self) -> bool:
        return len(np.unique(self.pairs)) < len(self.pairs)

    def describes_the_survey(self, column: Column) -> bool:
        """Whether it is clearly the same for all the species of a site or date."""
        names, groups = group_codes(self.names[0].cells), {}
        for label, codes in self.occasions.items():
            # Rows of one species share their value either way, so only its first is evidence.
            first = np.unique(_joint([codes, names]), return_index=True)[1]
            groups[label] = constancy_evidence(column.values[first], codes[first])
        groups.pop(headers_of([column]), None)
        return max(groups.values(), default=0.0) >= _CLEAR

    def judge(self, column: Column, claim: Claim) -> Verdict:
        numbers = column.numbers
        serial = sequence_evidence(numbers)
        if claim is not Claim.VISITS:  # a small table of visits may well have no ties
            serial = max(serial, identifier_evidence(numbers))
        # The weights of an edge list may be one over a species' number of partners.
        labels = self.labels if claim is not Claim.VISITS or self.has_repeated_pairs else {}
        findings = [
            (serial, "looks like serial numbers"),
            _constancy(column, self.occasions),
            _constancy(column, labels),
        ]
        verdicts = [
            Verdict(reason, evidence >= ruled_out_at and ruled_out_at < _NEVER)
            for (evidence, reason), (doubted_at, ruled_out_at) in zip(
                findings, _THRESHOLDS[claim], strict=True
            )
            if evidence >= doubted_at
        ]
        if claim is Claim.UNKNOWN and (reason := self._why_no_count(numbers)):
            verdicts.append(Verdict(reason, is_ruled_out=True))
        elif reason := self._why_doubtful(column, claim):
            verdicts.append(Verdict(reason))
        return max(verdicts, key=lambda verdict: verdict.is_ruled_out, default=Verdict())

    def _why_doubtful(self, column: Column, claim: Claim) -> str:
        numbers = column.numbers
        if claim is Claim.NUMBER and could_number_rows(numbers):
            return "could number the rows of each survey"
        if not self.has_repeated_pairs or not len(numbers):
            return ""
        if len(numbers) >= ROWS_TO_JUDGE_SHAPE and are_measurements(numbers):
            return "looks like measurements"
        has_ties = len(np.unique(numbers)) < len(numbers)
        are_large = np.median(numbers) > 10 and np.mean(numbers <= 3) < 0.1
        if np.array_equal(column.values, np.bincount(self.pairs)[self.pairs]):
            return "gives the number of rows of each pair"
        evidence, reason = _constancy(column, self.labels) if are_large else (0, "")
        if evidence >= _CLEAR:
            return reason
        if claim is Claim.AMOUNT and has_ties and are_large:
            return "repeats large values, and has few small ones"
        return ""

    def _why_no_count(self, numbers: np.ndarray) -> str:
        if numbers.min() < 0 or np.all((numbers >= 1900) & (numbers <= 2100)):
            return "holds years or negative numbers"
        if len(numbers) > 2 and np.ptp(numbers) == 0:
            return "is constant"
        if len(numbers) < ROWS_TO_JUDGE_SHAPE or self.repeated_share < 0.1:
            return ""
        # Where a pair has several rows, each is a sighting, and most sightings are of one insect.
        are_flags = set(numbers.tolist()) <= {0, 1}
        is_implausible = are_flags or np.any(numbers % 1) or np.mean(numbers <= 2) < 0.1
        return (
            "does not look like counts" if is_implausible and not is_right_skewed(numbers) else ""
        )


def _joint(groups: list[np.ndarray]) -> np.ndarray:
    joint = groups[0]
    for codes in groups[1:]:
        joint = np.unique(joint * (codes.max() + 1) + codes, return_inverse=True)[1]
    return joint


def _constancy(column: Column, groups: dict[str, np.ndarray]) -> tuple[float, str]:
    own = headers_of([column])
    findings = (
        (constancy_evidence(column.values, codes), f"is constant within each {name}")
        for name, codes in groups.items()
        if name != own
    )
    evidence, reason = max(findings, key=lambda finding: finding[0], default=(0.0, ""))
    return evidence - math.log(max(len(groups), 1)), reason  # Bonferroni's correction
