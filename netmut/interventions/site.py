"""One community: its baseline is run once, and each set of actions is compared with it."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import replace

import xarray as xr

from netmut.community.build.perturbations import PercentageDoubt
from netmut.errors import Caution, NetmutError, caution, collecting_notes, discarding_notes, warn
from netmut.experiments.comparison.dataset import comparison_dataset
from netmut.experiments.comparison.effects import PairedDraws
from netmut.experiments.comparison.run import in_folder
from netmut.experiments.comparison.sides import run_side
from netmut.interventions.actions import Actions
from netmut.interventions.baseline import Baseline
from netmut.interventions.events import events_for, with_own_names
from netmut.interventions.result import SIDES, WhatIf, WhatIfSettings
from netmut.interventions.seed_mix import Judgement, choose_mixes, judge
from netmut.interventions.sentences import caveat_for, describe_held_back
from netmut.results.sentences import format_years
from netmut.running.job import Job, Pairing
from netmut.running.runner import Runner
from netmut.scenario.caveats import caveats_of


class Site:
    def __init__(
        self,
        baseline: Baseline,
        pairing: Pairing,
        execution: Mapping[str, object],
        cases: Sequence[Actions],
    ) -> None:
        """Every case is checked before anything is run."""
        self.baseline, self.execution = baseline, execution
        self.job = Job(
            baseline.scenario, "simulation", in_folder(execution, "baseline"), pairing=pairing
        )
        self.pairing = pairing._replace(community=self.job.community)
        with discarding_notes():
            for actions in cases:
                named = with_own_names(actions, baseline, self.job.community)
                events_for(named, baseline, self.job.community)
        self.side = run_side(self.job, looks_ahead=False)  # no fates are reported

    def try_out(self, actions: Actions, number: int, notes: Sequence[str]) -> WhatIf:
        """`number` keeps its checkpoint apart, and `notes` are those on the inputs."""
        execution, mix = in_folder(self.execution, str(number)), None
        asked = actions.in_words()  # stands if no species that it names is here
        with collecting_notes() as own_notes:
            actions = with_own_names(actions, self.baseline, self.job.community)
            if actions.mix_size:
                actions, dataset, mix = self._with_best_mix(actions, execution)
            else:
                dataset = self._compare(actions, execution)
            if actions.sow and (note := describe_held_back(actions, PairedDraws(dataset))):
                caution(note)
            if note := self.job.one_draw_note:
                own_notes.append(Caution(note))
        scenario = self.baseline.scenario
        settings: WhatIfSettings = json.loads(dataset.attrs["settings"])
        settings["title"] = scenario.name or "netmut report"
        settings["actions"], settings["mix"] = actions.in_words() or asked, mix
        if actions.at or actions.lose_site:
            settings["at"], settings["lost"] = list(actions.at), list(actions.lose_site)
        settings["duration"] = format_years(self.job.run.years - actions.start)
        settings["assumptions"] = [list(row) for row in self.baseline.assumptions]
        caveats = caveats_of(scenario).with_notes([*notes, *self.job.notes, *own_notes])
        caveats = caveats._replace(rates=caveat_for(caveats.rates, scenario.calibrate))
        return WhatIf(
            dataset.assign_attrs(kind="whatif", settings=json.dumps(settings), **caveats.attributes)
        )

    def _compare(self, actions: Actions, execution: Mapping[str, object]) -> xr.Dataset:
        if not (events := events_for(actions, self.baseline, self.job.community)):
            return comparison_dataset(SIDES, self.side, self.side)
        name = ", ".join(filter(None, [self.baseline.scenario.name, f"with {actions.in_words()}"]))
        # Most notes are the baseline's, or about events that the user never wrote.
        with discarding_notes():
            scenario = self.baseline.with_events(events, name)
            job = Job(scenario, "simulation", execution, pairing=self.pairing)
            side = run_side(job, looks_ahead=False)
        for note in job.notes:
            is_new_caution = isinstance(note, Caution) and note not in self.job.notes
            # Actions at sites have warnings in their own terms.
            is_of_event = bool(actions.at or actions.lose_site) and note.startswith("events[")
            if is_new_caution and not (isinstance(note, PercentageDoubt) or is_of_event):
                warn(note)
        return comparison_dataset(SIDES, self.side, side)

    def _with_best_mix(
        self, actions: Actions, execution: Mapping[str, object]
    ) -> tuple[Actions, xr.Dataset, Judgement]:
        with discarding_notes():
            events = events_for(actions, self.baseline, self.job.community)
        identity = [self.job.attributes()["scenario"], events, actions.mix_size, actions.start]
        runner = Runner("seed mix", in_folder(execution, "choice"), identity)
        mixes = choose_mixes(actions, events, self.baseline, self.job, runner)
        best = replace(actions, sow=(*actions.sow, *mixes.best), mix_size=0)
        rival = replace(best, sow=(*actions.sow, *mixes.most_visited))
        dataset = other = self._compare(best, in_folder(execution, "best"))
        if set(mixes.best) != set(mixes.most_visited):
            with discarding_notes():
                other = self._compare(rival, in_folder(execution, "most visited"))
        draws = [PairedDraws(each) for each in (dataset, other)]
        if stops := [stop for each in draws for stop in each.settings["stops"] if stop]:
            raise NetmutError(f"no mix can be judged. {stops[0]}", place="sow")
        return best, dataset, judge(mixes, *draws)
