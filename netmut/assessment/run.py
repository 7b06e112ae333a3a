"""Draw plausible communities for a network, stress them, and choose what to protect."""

import hashlib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Literal, Unpack, get_args

from netmut.assessment.exclusion import ExcludeLike
from netmut.assessment.job import AssessmentJob, Request, draw_until_precise
from netmut.assessment.multi_network import Assessments, combine_assessments
from netmut.assessment.priors import KnownLike
from netmut.assessment.result import Assessment
from netmut.assessment.study import Mortality
from netmut.community.build.building import web_of
from netmut.community.calibration import MONOTONE
from netmut.errors import NetmutError, collecting_notes, located, quietly, suggest_name
from netmut.networks.batch import each_network
from netmut.networks.notes import warn_once_of_each_kind
from netmut.networks.options import NetworkLike, ReadingOptions, ReadOptions
from netmut.networks.web import Web
from netmut.running.options import EXECUTION, ExecutionOptions, check_options
from netmut.running.runner import Runner
from netmut.scenario.abundances import AbundancesLike
from netmut.scenario.loading import ScenarioLike
from netmut.validation import validate, whole_number


class AssessOptions(ReadingOptions, ExecutionOptions):
    """How the network is read, and where the draws run."""


def assess(
    network: "NetworkLike | ScenarioLike | Sequence[NetworkLike]",
    *,
    abundances: "AbundancesLike | None" = None,
    known: "KnownLike | None" = None,
    draws: int | None = None,
    seed: int | None = None,
    model: Literal["bounded", "saturating"] | None = None,
    protect: int = 3,
    by: str | Sequence[str] | None = None,
    exclude: "ExcludeLike | None" = None,
    managed: str | Sequence[str] | None = None,
    mortality: Literal["proportional", "absolute"] = "proportional",
    **options: Unpack[AssessOptions],
) -> Assessment | Assessments:
    """Stress-test a network whose rates are unknown: which species hold it up?

    Parameters
    ----------
    network
        Anything that `read_network` takes, or a list of these; or one scenario.
    abundances
        A flower survey, or any file, table or mapping of relative abundances by species; or
        {"file": ..., "column": ...}. By default the network's own, or else its visits.
    known
        Narrows death, dependence, margin, saturation or breadth to a number, a range or a table,
        and gives plants' life forms, as in {"plants.death": 0.1, "Osmia bicornis.margin": (1, 2),
        "life_form": "traits.csv"}. {"breadth": 0} takes the observed visits as the true diets.
    draws, seed
        How many parameter sets to draw, and their seed. By default it stops once the reported
        figures are precise enough.
    model
        Use only this model. By default each gets half of the draws.
    protect
        The size of the set of species to protect.
    by
        Assess each "site", "year", "sheet" or value of a column on its own, on the same draws.
        ["treatment", "site"] also contrasts the treatments, with sites as replicates.
    exclude
        Species that are neither counted nor advised: names of species or genera, the name of a
        status column, or a table that has one.
    managed
        Species that are held constant and not counted. By default the honeybee; [] for none.
    mortality
        For vulnerability and protection: whether added deaths are in proportion to each species'
        own death rate, or the same for all.
    **options
        Those of `read_network`, and `workers`, `scheduler`, `checkpoint` and `progress`.

    Returns
    -------
    Assessment or Assessments
        By species: the secondary extinctions that its loss causes (keystone), the chance that its
        loss brings collapse, and the species that its protection saves. See docs/assess.md.

    Examples
    --------
    >>> visits = [[6, 3, 2], [3, 1, 0], [1, 0, 0]]
    >>> known = {"plants.dependence": 0, "pollinators.dependence": 1, "margin": 1}
    >>> assessed = netmut.assess(visits, rows="plants", known=known, model="bounded", seed=1)
    >>> round(float(assessed.summary().loc["Plant 1", "keystone"]))
    2
    """
    check_options(assess, options)
    if model is not None and model not in MONOTONE:
        raise NetmutError(f"{model!r} cannot be assessed", suggest_name(model, MONOTONE), "model")
    if mortality not in (kinds := get_args(Mortality)):
        hint = suggest_name(str(mortality), kinds)
        raise NetmutError(f"{mortality!r} is not allowed", hint, "mortality")
    request = Request(
        abundances=abundances,
        known=known,
        exclude=exclude,
        managed=managed,
        mortality=mortality,
        draws=None if draws is None else whole_number("draws", draws, 4, 10**6),
        seed=None if seed is None else whole_number("seed", seed, 0, 2**63),
        models=(model,) if model else tuple(MONOTONE),
        protect=whole_number("protect", protect, 1, 20),
    )
    execution = {key: options.get(key) for key in EXECUTION}
    reading = validate(ReadOptions, {k: v for k, v in options.items() if k not in EXECUTION})
    is_list = isinstance(network, list | tuple) and not any(
        isinstance(item, list | tuple) for item in network
    )
    if is_list or by:
        sources = network if is_list and isinstance(network, Sequence) else [network]
        return _assess_several(sources, reading, by, request, execution)
    job = AssessmentJob(web_of(network, reading), request)
    job.start(execution, job.identity, request.seed)
    for error in draw_until_precise({"": job}, request.draws).values():
        raise error
    return job.finish()


def _assess_several(
    sources: Sequence[object],
    reading: ReadOptions,
    by: str | Sequence[str] | None,
    request: Request,
    execution: Mapping[str, object],
) -> Assessments:
    members = list(each_network(sources, reading, by, lambda _, web: web))
    errors = {member.name: web for member, web in members if isinstance(web, NetmutError)}
    webs = {member.name: web for member, web in members if isinstance(web, Web)}
    jobs, notes = {}, {}
    for name, web in webs.items():
        try:
            with located(file=name), quietly(), collecting_notes() as notes[name]:
                jobs[name] = AssessmentJob(web, request, list(webs.values()), name)
        except NetmutError as error:
            errors[name] = error
    warn_once_of_each_kind(notes)

    # All decide together how many draws are made, so a checkpoint depends on all.
    identity = [job.identity for job in jobs.values()]
    seed = Runner("assessments", execution, identity).seed(request.seed)
    for name, job in jobs.items():
        tag, folder = hashlib.sha256(name.encode()).hexdigest()[:12], execution["checkpoint"]
        job.start({**execution, "checkpoint": folder and Path(str(folder), tag)}, identity, seed)
    errors |= draw_until_precise(jobs, request.draws)
    assessed = {name: jobs.pop(name).finish() for name in list(jobs) if name not in errors}
    labels = {member.name: member.labels for member, _ in members}
    return combine_assessments(assessed, errors, labels, webs.values())
