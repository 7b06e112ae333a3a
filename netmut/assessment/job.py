"""The assessment of one network, from the user's inputs to its result."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from netmut.assessment.dataset import assessment_dataset
from netmut.assessment.exclusion import ExcludeLike, species_status
from netmut.assessment.labels import SpeciesList
from netmut.assessment.measures import MANAGED, UNLINKED
from netmut.assessment.precision import FIRST_DRAWS, STEP, draws_needed, max_draws
from netmut.assessment.priors import KnownLike, priors_in_use, species_priors, tables_in
from netmut.assessment.protection import MAX_CANDIDATES, Drawn, choose_sets
from netmut.assessment.result import Assessment
from netmut.assessment.sampling import Piece
from netmut.assessment.settings import AssessmentSettings
from netmut.assessment.stress import draw_and_stress
from netmut.assessment.study import Mortality, Study
from netmut.community.diets import note_if_not_counts
from netmut.errors import NetmutError, collecting_notes, some, warn
from netmut.networks.web import Web
from netmut.results.storage.netcdf import provenance
from netmut.running.runner import Runner
from netmut.scenario.abundances import AbundancesLike, abundances_of
from netmut.scenario.caveats import Caveats, describe_network
from netmut.scenario.priors import BREADTH, TRAIT_PARAMETERS

_PIECE = 64  # draws; the same for every network, so that all get the same random numbers
_UNKNOWNS = [unknown.name for unknown in (*TRAIT_PARAMETERS, BREADTH)]
_CAVEAT = "This is a stress test on rates drawn from priors, and not a forecast."


@dataclass(frozen=True)
class Request:
    """The arguments of `assess`, checked."""

    abundances: AbundancesLike | None
    known: KnownLike | None
    exclude: ExcludeLike | None
    managed: str | Sequence[str] | None
    mortality: Mortality
    draws: int | None
    seed: int | None
    models: tuple[str, ...]
    protect: int


class AssessmentJob:
    """Make one, `start` it, draw with `draw_until_precise`, and `finish` it."""

    def __init__(
        self, web: Web, request: Request, others: Sequence[Web] = (), name: str = ""
    ) -> None:
        """The request may also name species that only the `others` have."""
        if not web.weights.nnz:
            raise NetmutError("the network has no links", file=name or web.source)
        self.request, self.name, self.drawn = request, name or web.source, Drawn()
        with collecting_notes() as self.notes:
            listed = SpeciesList.of(web, others)
            self.abundances = abundances_of(web, request.abundances)
            priors = priors_in_use(species_priors(web, listed, request.known), _UNKNOWNS)
            tables = tables_in(request.known)
            status = species_status(web, listed, request.exclude, request.managed, tables)
            self.study = Study(web, self.abundances.individuals, priors, status, request.mortality)
            _check(self.study)

    @property
    def identity(self) -> list[object]:
        request = self.request
        return [self.study.digest(), request.draws, request.seed, request.models, request.protect]

    @property
    def draws(self) -> int:
        return sum(piece.draws for piece, _ in self.drawn)

    def start(self, execution: Mapping[str, object], identity: object, seed: int | None) -> None:
        self.runner = Runner("assessment", execution, identity, self.name)
        self.seed = self.runner.seed(seed)

    def draw_up_to(self, total: int) -> None:
        """In rounds of one piece for each model, and an even number of rounds."""
        self.runner.check_memory(20 * total * len(self.study.linked), "Lower draws.")
        models, more = self.request.models, total - self.draws
        count = 2 * len(models) * -(-more // (2 * len(models) * _PIECE))
        sizes = map(len, np.array_split(np.arange(more), count))
        pieces = [
            Piece(self.seed, number, models[number % len(models)], size)
            for number, size in enumerate(sizes, len(self.drawn))
        ]
        parts = list(self.runner.map(draw_and_stress, self.study, pieces))
        self.drawn += zip(pieces, parts, strict=True)

    def draws_needed(self) -> int:
        return draws_needed(self.study, [part for _, part in self.drawn])

    def finish(self) -> Assessment:
        study, web, request = self.study, self.study.web, self.request
        sets = choose_sets(self.runner, study, self.drawn, request.protect)
        settings = AssessmentSettings(
            draws=self.draws,
            protect=request.protect,
            assumptions=self._assumptions(),
            rejected=int(sum(part["rejected"].sum() for _, part in self.drawn)),
            unlinked=_with_status(study, UNLINKED),
            best_set=study.names[sets.best].tolist(),
            most_connected=study.names[sets.most_connected].tolist(),
            candidates=min(MAX_CANDIDATES, int(study.is_counted.sum())),
            mortality=request.mortality,
            selection=web.selection,
            visits=float(web.weights.sum()),
            is_binary=study.is_binary,
            traits=study.guilds_with_traits,
            is_precise=self.draws >= STEP and self.draws_needed() <= self.draws,
        )
        assumed = Caveats(_CAVEAT, describe_network(web), web.notes).with_notes(self.notes)
        title = ", ".join(filter(None, [web.source, web.selection]))
        attributes = provenance("assessment", {"name": title}, settings, assumed, self.seed)
        dataset = assessment_dataset(study, self.drawn, self.abundances.values, sets.saved)
        return Assessment(dataset.assign_attrs(attributes))

    def _assumptions(self) -> list[list[str]]:
        models = " and ".join(self.request.models)
        return [
            *([p.unknown, p.group, p.in_words(), p.source] for p in self.study.priors),
            ["abundance", "all species", "see its column", self.abundances.origin],
            ["model", "all species", models, "Equal numbers of draws of each."],
        ]


def _with_status(study: Study, status: str) -> list[str]:
    names = study.web.plants + study.web.pollinators
    return [name for name, own in zip(names, study.status, strict=True) if own == status]


def _check(study: Study) -> None:
    if not len(study.counted_links[0]):
        raise NetmutError(
            "every link has an excluded or a managed species, so nothing is left to count",
            'Exclude fewer species, or set managed to "none".',
        )
    if stated := sorted({p.group for p in study.priors} & set(_with_status(study, MANAGED))):
        warn(f"{some(stated)} is held constant, so the rates that are known of it have no effect.")
    if study.draws_diets:
        note_if_not_counts(study.web.weights)


def draw_until_precise(
    jobs: Mapping[str, AssessmentJob], draws: int | None
) -> dict[str, NetmutError]:
    """Give all jobs the same draws: so many, or else enough for each. Returns those that failed."""
    running, errors = dict(jobs), {}
    limit = draws or min((max_draws(job.study) for job in jobs.values()), default=0)
    done, total = 0, draws or min(FIRST_DRAWS, limit)
    while running and total > done:
        for name, job in list(running.items()):
            try:
                job.draw_up_to(total)
            except NetmutError as error:
                errors[name] = error
                del running[name]
        done = total
        if done < limit:
            needed = max((job.draws_needed() for job in running.values()), default=0)
            total = min(needed, 2 * done, limit)  # a few extreme draws can overstate the need
    return errors
