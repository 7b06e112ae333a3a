"""The community that an analysis is about."""

from collections.abc import Mapping
from datetime import UTC, datetime
from typing import TypeVar

import numpy as np
import pandas as pd

from netmut.community.build.building import build_community, unperturbed
from netmut.community.build.unused_inputs import note_ignored_inputs
from netmut.community.community import Community
from netmut.community.phenology import in_season
from netmut.community.relevance import check_varied
from netmut.community.sampling import draw_variants
from netmut.community.varying import variants_at
from netmut.errors import NetmutError, caution, collecting_notes, warn
from netmut.results.base import Answer, set_origin
from netmut.results.storage.netcdf import library_versions
from netmut.scenario.caveats import caveats_of
from netmut.scenario.loading import ScenarioLike, as_scenario
from netmut.scenario.schema import loaded, with_run

AnswerType = TypeVar("AnswerType", bound=Answer)


class Problem:
    """A scenario without its events and noise. Of redrawn values, it has one replicate's."""

    def __init__(
        self,
        source: ScenarioLike,
        vary: Mapping[str, np.ndarray] | None = None,
        is_map: bool = False,
        seed: int | None = None,
        draws: int = 1,
    ) -> None:
        """`vary` has the values to be tried. The long run is also found for further `draws`."""
        with collecting_notes() as self._notes:
            self.scenario = unperturbed(as_scenario(source))
            if self.scenario.patches:
                raise NetmutError(
                    "this analysis is of the equilibria of one place, and leaves out dispersal",
                    "Use simulate, sweep, tipping or knockout, which can; or remove patches, and"
                    ' choose one site with "site" under network.',
                    "patches",
                    loaded(self.scenario).file,
                )
            self.base = build_community(self.scenario)
            self.scenario = with_run(self.scenario, method="ode", seed=seed)
            forgets_start = self.base.is_pair or not is_map
            check_varied(self.scenario, self.base, vary or {}, True, forgets_start)
            note_ignored_inputs(self.scenario, self.base)
            if self.base.redrawn:
                self.scenario = with_run(self.scenario, seed=self.scenario.run.seed or 0)
                run = self.scenario.run
                lead = f"Apart from the result over {draws:,} draws, this" if draws > 1 else "This"
                caution(
                    f"{lead} is of one draw of the redrawn values: replicate"
                    f" {run.first_replicate}, seed {run.seed}."
                )
            elif draws > 1 or seed is not None:
                warn("seed and replicates have no effect, because nothing here is redrawn.")
        self.run = self.scenario.run
        drawn = draw_variants(self.base, self.run.seed, [self.run.first_replicate])
        self.community = in_season(drawn.to_community())

    def at(self, values: Mapping[str, float]) -> Community:
        settings = {name: np.array([value], dtype=float) for name, value in values.items()}
        replicate = np.array([self.run.first_replicate])
        variants = next(variants_at(self.scenario, self.base, settings, replicate))
        return in_season(variants.to_community())

    def annotate(self, answer: AnswerType) -> AnswerType:
        """Attach the assumptions and the provenance to an answer."""
        set_origin(
            answer,
            caveats_of(self.scenario).with_notes(self._notes),
            title=self.scenario.name or "netmut report",
            about=self.scenario.description,
            date=datetime.now(UTC).date().isoformat(),
            versions=library_versions(),
            community=self.community,
            run=self.run,
        )
        return answer


def species_table(community: Community, **columns: np.ndarray) -> pd.DataFrame:
    """A row for each species: its guild, then these columns."""
    index = pd.Index(community.names, name="species")
    return pd.DataFrame({"guild": community.guilds, **columns}, index=index)
