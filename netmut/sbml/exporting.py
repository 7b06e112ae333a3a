"""Assemble an SBML Level 3 document with libSBML."""

import re
from collections.abc import Mapping
from dataclasses import replace
from html import escape
from pathlib import Path

import numpy as np

from netmut.community.build.building import build_community
from netmut.community.build.unused_inputs import note_ignored_inputs
from netmut.community.dynamics.inflow import min_recruitment
from netmut.community.sampling import draw_variants
from netmut.engines.batch import Batch
from netmut.engines.timeline import Timeline
from netmut.errors import Caution, NetmutError, collecting_notes, import_extra, located, warn
from netmut.files import PathLike, refuse_existing, user_path, write_text
from netmut.sbml.unrolling import PHASE, Unrolled, number
from netmut.scenario.caveats import caveats_of
from netmut.scenario.loading import ScenarioLike, as_scenario
from netmut.scenario.schema import Run, Scenario, loaded, with_run

_MAX_BOUNDARIES = 5000
_NOT_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


class _Document:
    def __init__(self, name: str) -> None:
        self.library = import_extra("libsbml", "sbml", "Exporting SBML")
        self.document = self.library.SBMLDocument(3, 2)
        self.model = self.document.createModel("community")
        self._texts: list[str] = []
        self.model.setName(self._placeholder(name))
        site = self.model.createCompartment()
        site.setId("site")
        site.setConstant(True)
        site.setSize(1)

    def _placeholder(self, text: str) -> str:
        """libSBML does not escape what looks escaped already, so users' text goes in last."""
        self._texts.append(escape(_NOT_XML.sub(" ", text)))
        return f"@{len(self._texts) - 1}@"

    def _parse_formula(self, text: str) -> object:
        if (tree := self.library.parseL3Formula(text)) is None:
            raise NetmutError(
                f"libSBML cannot read a formula: {self.library.getLastParseL3Error()}"
            )
        return tree

    def species(self, identifier: str, name: str, start: float) -> None:
        species = self.model.createSpecies()
        species.setId(identifier)
        species.setName(self._placeholder(name))
        species.setCompartment("site")
        species.setInitialAmount(float(start))
        species.setHasOnlySubstanceUnits(True)
        species.setBoundaryCondition(False)
        species.setConstant(False)

    def parameter(
        self, identifier: str, name: str, value: float | str, varies: bool = False
    ) -> None:
        parameter = self.model.createParameter()
        parameter.setId(identifier)
        parameter.setName(self._placeholder(name))
        parameter.setConstant(not (varies or isinstance(value, str)))
        if isinstance(value, str):
            rule = self.model.createAssignmentRule()
            rule.setVariable(identifier)
            rule.setMath(self._parse_formula(value))
        else:
            parameter.setValue(float(value))

    def rate(self, identifier: str, formula: str) -> None:
        rule = self.model.createRateRule()
        rule.setVariable(identifier)
        rule.setMath(self._parse_formula(formula))

    def event(self, when: str, assignments: Mapping[str, str]) -> None:
        event = self.model.createEvent()
        event.setUseValuesFromTriggerTime(True)
        trigger = event.createTrigger()
        trigger.setPersistent(True)
        trigger.setInitialValue(False)
        trigger.setMath(self._parse_formula(when))
        for identifier, formula in assignments.items():
            assignment = event.createEventAssignment()
            assignment.setVariable(identifier)
            assignment.setMath(self._parse_formula(formula))

    def text(self, notes: list[str]) -> str:
        body = "".join(f"<p>{self._placeholder(note)}</p>" for note in notes if note)
        self.model.setNotes(f'<body xmlns="http://www.w3.org/1999/xhtml">{body}</body>')
        xml = self.library.writeSBMLToString(self.document)
        return re.sub(r"@(\d+)@", lambda match: self._texts[int(match[1])], xml)


def export(scenario: "ScenarioLike", path: PathLike, *, overwrite: bool = False) -> Path:
    """Write a scenario's ODE as SBML Level 3. Whatever is left out gives a warning.

    Parameters
    ----------
    scenario
        A Scenario, a JSON or YAML file, or a dict.
    path, overwrite
        The file to write, and whether to replace one that exists.

    Returns
    -------
    Path
        The file.

    Examples
    --------
    >>> netmut.export(netmut.example("saddle"), "saddle.xml").is_file()
    True
    """
    refuse_existing(path := user_path(path), overwrite)
    source = as_scenario(scenario)
    if source.patches:
        raise NetmutError(
            "the SBML that netmut writes has one compartment, so it cannot hold patches",
            'Remove patches, and choose one site with "site" under network.',
            "patches",
            loaded(source).file,
        )
    document = _Document(source.name or "")
    run = with_run(source, method="ode", seed=source.run.seed or 0).run
    with collecting_notes() as messages, located(file=loaded(source).file):
        community = replace(build_community(source), noise=())
        note_ignored_inputs(with_run(source, method="ode"), community)
    omissions = _omissions(source, community.is_random, run)
    variants = draw_variants(community, run.seed, [run.first_replicate])
    timeline = Timeline(variants, run)
    if len(timeline.boundaries) > _MAX_BOUNDARIES:
        raise NetmutError(f"events happen at over {_MAX_BOUNDARIES:,} times", "Lower run.years.")
    _write_model(document, timeline)
    for note in omissions:
        warn(note)
    notes = [
        source.description or "",
        *(note for note in messages if isinstance(note, Caution)),
        caveats_of(source).rates,
        f"Time is in years; run it to {run.years:g}.",
    ]
    write_text(path, document.text(notes + omissions), overwrite)
    return path


def _omissions(scenario: Scenario, is_random: bool, run: Run) -> list[str]:
    notes = {
        "Left out: the yearly noise.": scenario.noise,
        f"Left out: the chance births and deaths of the {scenario.run.method} method. This is its"
        " ODE, with the rates as they are written.": scenario.run.counts_individuals,
        f"Left out: all but one of the random draws. The file holds replicate"
        f" {run.first_replicate}, at seed {run.seed}.": is_random,
    }
    return [note for note, applies in notes.items() if applies]


def _write_model(document: _Document, timeline: Timeline) -> None:
    community, variants = timeline.community, timeline.variants
    start = Batch.allocate(np.zeros(0), variants)
    timeline.enter(0.0, start)
    phases, jumps = [timeline.conditions(0.0)], []
    for time in timeline.boundaries[1:]:
        jumps.append((time, *timeline.jump(time)))
        phases.append(timeline.conditions(time))
    model = Unrolled(community, phases)
    thresholds, variables = community.thresholds(timeline.run.extinction_threshold), []
    floor = min_recruitment(community, thresholds)
    for guild, _, span in community.iter_guilds():
        for member, k in enumerate(range(span.start, span.stop)):
            species, rate = model.value(guild, member, "N"), model.value(guild, member, "rate")
            arrivals = model.value(guild, member, "arrivals")
            below = f"{species} < {number(thresholds[k])}"
            if floor[k]:
                arrivals = f"piecewise(0, {below} && {arrivals} <= {number(floor[k])}, {arrivals})"
            document.species(species, community.names[k], start.final[0, k])
            document.rate(species, f"piecewise({species} * {rate}, {species} != 0, 0) + {arrivals}")
            if thresholds[k]:
                # A trigger fires only as it turns true, so it must be false while N is 0.
                document.event(f"{species} != 0 && {below} && {arrivals} <= 0", {species: "0"})
            variables.append(species)
    for (place, name), span in community.state_spans.items():
        for member, value in enumerate(start.final_state[0, span]):
            variables.append(state := model.identifier(place, name, member))
            document.parameter(state, model.label(place, name, member), value, varies=True)
            change = model.value(place, member, f"change.{name}")
            document.rate(state, model.if_active(place, member, change))
    document.parameter(PHASE, "how many event times have passed", 0, varies=True)
    for phase, (time, factors, adds) in enumerate(jumps, 1):
        changed = {
            variables[k]: f"{variables[k]} * {number(factors[k])} + {number(adds[k])}"
            for k in np.flatnonzero((factors != 1) | (adds != 0))
        }
        document.event(f"time >= {number(time)}", {PHASE: str(phase), **changed})
    for identifier, entry in model.entries.items():
        document.parameter(identifier, *entry)
