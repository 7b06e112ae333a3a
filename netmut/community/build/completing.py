"""The last steps in building the community of one place."""

from collections.abc import Collection
from dataclasses import replace

from netmut.community.build.introductions import with_newcomers
from netmut.community.community import Community
from netmut.community.sampling import calibrate
from netmut.community.variants import Variants
from netmut.scenario.schema import Scenario


def completed(
    residents: Community, scenario: Scenario, unrecorded: Collection[str] = ()
) -> Community:
    """Calibrated, and with the scenario's introduced species, events and noise."""
    community = residents
    if calibration := residents.calibration:
        variant = calibrate(Variants.of(residents), calibration, calibration.traits)
        community = variant.to_community()
    return replace(
        with_newcomers(community, scenario, unrecorded),
        noise=tuple(scenario.noise),
        redrawn=residents.redrawn,
        calibration=calibration,
        last_year=scenario.run.years,
    )
