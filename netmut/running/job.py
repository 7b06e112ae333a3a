"""A checked and seeded scenario, ready to run. Ensembles and every experiment start here."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from netmut.community.addressing import Kind, parse_name
from netmut.community.build.building import build_community, unperturbed
from netmut.community.build.resolved import resolved_scenario
from netmut.community.build.unused_inputs import (
    changed_run_fields,
    note_ignored_inputs,
    note_ignored_run_fields,
)
from netmut.community.community import Community
from netmut.community.memo import digest_of
from netmut.community.pairing import with_streams_of
from netmut.community.relevance import check_varied
from netmut.community.varying import community_at, with_varied_run
from netmut.engines.batch import finer_step_advice
from netmut.engines.dispatch import check_run
from netmut.errors import Caution, collecting_notes, discarding_notes, located, warn
from netmut.results.sentences import describe_single_draw
from netmut.results.storage.netcdf import provenance
from netmut.running.options import EXECUTION
from netmut.running.runner import Runner
from netmut.scenario.caveats import caveats_of
from netmut.scenario.loading import ScenarioLike, as_scenario
from netmut.scenario.schema import Run, Scenario, loaded, with_run

_RECORDING_FIELDS = ["record_every", "quasi_extinction"]
_TIMING_FIELDS = ["years", "steps_per_year", "rates", "tolerance"]


class Pairing(NamedTuple):
    """The random numbers that a job must use, so that it can be compared with another."""

    seed: int
    replicates: range
    community: Community | None = None  # whose streams it follows, if not its own


class Job(Runner):
    """A seeded scenario, with the notes that its result carries."""

    def __init__(
        self,
        source: ScenarioLike,
        kind: str,
        options: Mapping[str, Any],
        settings: Mapping[str, object] | None = None,
        settles: bool = False,
        needs_seed: bool = False,
        vary: Mapping[str, np.ndarray] | None = None,
        pairing: Pairing | None = None,
    ) -> None:
        """`options` also holds run fields, and a network to use. `vary` has the values to be tried.

        `settings` holds, as JSON values, every other argument that decides the result. They are
        stored with it, and a checkpoint resumes only if they are the same.

        A job that `settles` leaves out events and noise. One that `needs_seed` always gets one.
        """
        self.settings, vary = dict(settings or {}), vary or {}
        fields = {key: options[key] for key in options if key not in (*EXECUTION, "network")}
        with collecting_notes() as self.notes:
            original = with_run(as_scenario(source, options.get("network")), **fields)
            scenario = unperturbed(original) if settles else original
            self.community = build_community(scenario)
            check_varied(scenario, self.community, vary, settles, forgets_start=settles)
            with located(file=loaded(scenario).file):
                extremes = _extreme_communities(scenario, self.community, vary)
                check_run(self.community, scenario.run)
                note_ignored_inputs(scenario, *extremes)
            self.is_random = any(community.is_random for community in extremes)
            passed = [name for name, value in fields.items() if value is not None]
            _note_unused_settings(kind, scenario.run, passed, settles, self.is_random, needs_seed)
        if pairing and (scenario.run.counts_individuals or self.is_random):
            scenario = self._paired(scenario, pairing)
        kinds = {parse_name(name, self.community).kind for name in vary}
        has_derived = scenario.calibrate or self.community.newcomers
        keep_shorthands = bool(vary and has_derived) or Kind.PATH in kinds
        self._resolved = resolved_scenario(scenario, self.community, keep_shorthands)
        written = scenario.model_dump(mode="json", exclude={"run"})
        identity: list[object] = [self.settings, written, self._resolved]
        if (paired := self.community).shared_streams:
            drawn = (each for part in paired.parts for each in (part.redrawn, part.calibration))
            identity.append(digest_of((paired.shared_streams, *drawn)))
        super().__init__(kind, options, identity, loaded(scenario).file)
        self.is_exact = not (scenario.run.counts_individuals or self.is_random)
        if needs_seed or not self.is_exact:
            seed = self.seed(None) if scenario.run.seed is None else scenario.run.seed
            scenario = with_run(scenario, seed=seed)
        self.scenario, self.run = scenario, scenario.run
        # The ODE gives the same answer each time, unless something in the scenario is random.
        first = self.run.first_replicate
        self.replicates = range(first, first + (1 if self.is_exact else self.run.replicates))
        # A simulation says so itself.
        if kind != "simulation" and "run.seed" not in vary and (note := self.one_draw_note):
            self.caution(note)

    def _paired(self, scenario: Scenario, pairing: Pairing) -> Scenario:
        if pairing.community:
            self.community = with_streams_of(self.community, pairing.community)
        first, count = pairing.replicates.start, len(pairing.replicates)
        return with_run(scenario, seed=pairing.seed, first_replicate=first, replicates=count)

    @property
    def one_draw_note(self) -> str:
        is_single = not self.is_exact and len(self.replicates) == 1
        return describe_single_draw(self.run.seed) if is_single else ""

    def caution(self, message: str) -> None:
        self.notes.append(Caution(message))
        warn(message)

    def warn_if_coarse(self, fastest_rate: float) -> None:
        if fastest_rate:
            self.caution(
                f"Rates reached {fastest_rate:.3g} a year, and the step is too coarse for that, so"
                f" the result depends on it. {finer_step_advice(50 * fastest_rate)}"
            )

    def attributes(self) -> dict[str, str | int]:
        """What a result needs in order to be understood and run again."""
        resolved = {**self._resolved, "run": self.run.model_dump(mode="json")}
        assumed = caveats_of(self.scenario).with_notes(self.notes)
        return provenance(self.kind, resolved, self.settings, assumed, self.run.seed)


def _extreme_communities(
    scenario: Scenario, community: Community, vary: Mapping[str, np.ndarray]
) -> list[Community]:
    """The community with all the varied values at their lowest, and at their highest."""
    if not vary:
        return [community]
    extremes = []
    for extreme in (np.min, np.max):
        values = {name: float(extreme(candidates)) for name, candidates in vary.items()}
        with discarding_notes():
            extremes.append(community_at(scenario, community, values))
            check_run(extremes[-1], with_varied_run(scenario, values).run)
    return extremes


def _note_unused_settings(
    kind: str, run: Run, passed: list[str], settles: bool, is_random: bool, needs_seed: bool
) -> None:
    """Warn of ignored run fields. Those that other commands use count only if `passed`."""
    unused = {"simulation": [], "sweep": _RECORDING_FIELDS}.get(kind, [*_RECORDING_FIELDS, "keep"])
    unused = [*unused, *(_TIMING_FIELDS if settles else [])]
    for name in passed:
        if name in unused:
            warn(f"{name} has no effect on {kind} results.")
    checked = passed if settles else list(dict.fromkeys([*changed_run_fields(run), *passed]))
    checked = [n for n in checked if n not in unused and not (n == "seed" and needs_seed)]
    note_ignored_run_fields(run, is_random, checked)
