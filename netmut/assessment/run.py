"""Draw plausible communities for a network, stress them, and choose what to protect."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal, Unpack

import numpy as np
import xarray as xr

from netmut.assessment.multi_network import Assessments, combine_assessments
from netmut.assessment.priors import KnownLike, species_priors
from netmut.assessment.result import Assessment
from netmut.assessment.sampling import Study
from netmut.assessment.stress import (
    CRITICAL_MORTALITY,
    STAGES,
    STRESSES,
    Piece,
    ShieldTask,
    draw_and_stress,
    shield,
)
from netmut.community.build.building import web_of
from netmut.community.calibration import CALIBRATED, Traits, visit_shares
from netmut.errors import NetmutError, collecting_notes, suggest_name
from netmut.networks.batch import each_network
from netmut.networks.options import NetworkLike, ReadingOptions, ReadOptions
from netmut.networks.web import GUILDS, Web
from netmut.results.accumulators import Arrays
from netmut.results.storage.layout import variable
from netmut.results.storage.netcdf import provenance
from netmut.running.batching import concatenate
from netmut.running.options import EXECUTION, ExecutionOptions, check_options
from netmut.running.runner import Runner
from netmut.scenario.abundances import AbundancesLike, abundances_of
from netmut.scenario.caveats import Caveats, describe_network
from netmut.scenario.loading import ScenarioLike
from netmut.scenario.priors import TRAIT_PARAMETERS
from netmut.validation import validate, whole_number

_MAX_CANDIDATES = 24  # for the second and later members of the best set
_CAVEAT = "This is a stress test on rates drawn from priors, and not a forecast."


class AssessOptions(ReadingOptions, ExecutionOptions):
    """How the network is read, and where the draws run."""


@dataclass(frozen=True)
class _Request:
    abundances: AbundancesLike | None
    known: KnownLike | None
    draws: int | None
    seed: int | None
    models: tuple[str, ...]
    protect: int


def assess(
    network: "NetworkLike | ScenarioLike | Sequence[NetworkLike | ScenarioLike]",
    *,
    abundances: "AbundancesLike | None" = None,
    known: "KnownLike | None" = None,
    draws: int | None = None,
    seed: int | None = None,
    model: Literal["bounded", "saturating"] | None = None,
    protect: int = 3,
    by: str | Sequence[str] | None = None,
    **options: Unpack[AssessOptions],
) -> Assessment | Assessments:
    """Stress-test a network whose rates are unknown: who goes first, and who holds it up?

    Parameters
    ----------
    network
        Anything that `read_network` takes, a scenario, or a list of these.
    abundances
        A flower survey, or any file, table or mapping of relative abundances by species; or
        {"file": ..., "column": ...}. By default the network's own, or else its visits.
    known
        Narrows death, dependence, margin or saturation to a number, a range or a table, as in
        {"plants.death": 0.1, "Apis mellifera.margin": (1, 2), "dependence": "traits.csv"}.
    draws, seed
        How many parameter sets to draw (256 to 8,192, by the network's size), and their seed.
    model
        Use only this model. By default each gets half of the draws.
    protect
        The size of the set of species to protect.
    by
        Assess each "site", "year", "sheet" or value of a column on its own. Several may be given.
    **options
        Those of `read_network`, and `workers`, `scheduler`, `checkpoint` and `progress`.

    Returns
    -------
    Assessment or Assessments
        By species: the share of others that outlast it (vulnerability), the number lost with it
        (keystone), and the number saved with it (protection). docs/assess.md defines the traits.

    Examples
    --------
    >>> known = {"dependence": 1}  # no species reproduces without partners
    >>> assessed = netmut.assess([[4, 2, 1]], rows="plants", known=known, draws=16, seed=1)
    >>> float(assessed.summary().loc["Plant 1", "keystone"])
    3.0
    """
    check_options(assess, options)
    if model is not None and model not in CALIBRATED:
        raise NetmutError(f"{model!r} cannot be assessed", suggest_name(model, CALIBRATED), "model")
    request = _Request(
        abundances,
        known,
        None if draws is None else whole_number("draws", draws, 4, 10**6),
        None if seed is None else whole_number("seed", seed, 0, 2**63),
        (model,) if model else tuple(CALIBRATED),
        whole_number("protect", protect, 1, 20),
    )
    execution = {key: options.get(key) for key in EXECUTION}
    reading = validate(ReadOptions, {k: v for k, v in options.items() if k not in EXECUTION})
    is_list = isinstance(network, list | tuple) and not any(
        isinstance(item, list | tuple) for item in network
    )
    if not (is_list or by):
        return _assess(web_of(network, reading), request, execution)

    # One seed for all the networks, so that it repeats the whole table.
    request = replace(request, seed=Runner("assessments", execution, by).seed(request.seed))

    def assess_one(name: str, web: Web) -> Assessment:
        tag, folder = hashlib.sha256(name.encode()).hexdigest()[:12], execution["checkpoint"]
        return _assess(web, request, execution | {"checkpoint": folder and Path(str(folder), tag)})

    sources = network if is_list and isinstance(network, Sequence) else [network]
    outcomes = each_network(sources, reading, by, assess_one)
    return combine_assessments({member.name: outcome for member, outcome in outcomes})


def default_draws(species: int, links: int) -> int:
    """As many as a minute or a few allow: the work of a draw goes with species × links."""
    return int(np.clip(2 ** np.round(np.log2(1e9 / (species * (links + 4 * species)))), 256, 8192))


def _pieces(draws: int, species: int, models: Sequence[str]) -> list[Piece]:
    """In rounds of one piece for each model, and an even number of rounds."""
    size = 256 if species < 200 else 64 if species < 800 else 16
    count = 2 * len(models) * -(-draws // (2 * len(models) * size))
    sizes = map(len, np.array_split(np.arange(draws), count))
    return [Piece(k, models[k % len(models)], n) for k, n in enumerate(sizes)]


def _assess(web: Web, request: _Request, execution: Mapping[str, object]) -> Assessment:
    if not web.weights.nnz:
        raise NetmutError("the network has no links", file=web.source)
    shares, guilds = visit_shares(web.weights), np.repeat(GUILDS, web.weights.shape)
    degree = np.diff(shares.indptr)
    linked = np.flatnonzero(degree)
    with collecting_notes() as notes:
        observed, abundance, origin = abundances_of(web, request.abundances)
        priors = species_priors(web, request.known)
    draws = request.draws or default_draws(len(linked), web.weights.nnz)
    assumptions = [
        *([p.unknown, p.group, p.in_words(), p.source] for p in priors),
        ["abundance", "all species", "see its column", origin],
        ["model", "all species", " and ".join(request.models), "Equal numbers of draws of each."],
    ]
    settings = {"draws": draws, "protect": request.protect, "assumptions": assumptions}
    stated = [(p.species.tolist(), np.asarray(p.distribution).tolist()) for p in priors]
    inputs = [web.links(), abundance.tolist(), stated]
    identity = [settings, request.seed, hashlib.sha256(repr(inputs).encode()).hexdigest()]
    runner = Runner("assessment", execution, identity, web.source)
    runner.check_memory(20 * draws * len(linked), "Lower draws.")
    seed = runner.seed(request.seed)
    study = Study(shares[linked][:, linked], linked, guilds == "plants", abundance, priors, seed)
    pieces = _pieces(draws, len(linked), request.models)
    parts = list(runner.map(draw_and_stress, study, pieces))
    arrays = concatenate(parts)
    names = np.array(web.plants + web.pollinators, dtype=object)
    best, connected, saved = _best_set(runner, study, pieces, parts, request.protect)
    settings |= {
        "rejected": int(arrays["rejected"].sum()),
        "unlinked": names[degree == 0].tolist(),
        "best_set": names[linked[best]].tolist(),
        "most_connected": names[linked[connected]].tolist(),
        "candidates": min(_MAX_CANDIDATES, len(linked)),
    }
    models = np.repeat([piece.model for piece in pieces], [piece.draws for piece in pieces])
    coordinates = {
        "species": names.tolist(),
        "guild": ("species", guilds.tolist()),
        "model": ("draw", models.tolist()),
        "stress": list(STRESSES),
        "stage": list(STAGES),
        "shielded": ["best_set", "most_connected"],
    }
    variables = _variables(arrays, linked, len(names)) | {
        "degree": variable("species", degree, "number of partners"),
        "observed": variable("species", observed, "abundance, in the units of its table"),
        "saved": variable(("held_out", "shielded"), saved, "others saved by shielding a set"),
    }
    assumed = Caveats(_CAVEAT, describe_network(web), web.notes).with_notes(notes)
    attrs = provenance("assessment", {"name": web.source}, settings, assumed, seed)
    return Assessment(xr.Dataset(variables, coordinates, attrs))


def _variables(arrays: Arrays, linked: np.ndarray, size: int) -> dict[str, object]:
    def by_species(name: str, meaning: str) -> object:
        values = np.full((*arrays[name].shape[:-1], size), np.nan, dtype=np.float32)
        values[..., linked] = arrays[name]
        return variable(("draw", *["stress"] * (values.ndim - 2), "species"), values, meaning)

    meanings = {
        "outlasted": "share of the other species that outlast it as mortality rises",
        "keystone": "further species lost when it is removed",
        "protection": "other species saved by shielding it",
        "abundance": "individuals in this draw",
        **{unknown.name: unknown.meaning for unknown in TRAIT_PARAMETERS},
    }
    by_stage = ("draw", "stress", "stage")
    return {
        CRITICAL_MORTALITY: variable(by_stage, arrays[CRITICAL_MORTALITY], "added deaths per year"),
        **{name: by_species(name, meaning) for name, meaning in meanings.items()},
    }


def _best_set(
    runner: Runner, study: Study, pieces: list[Piece], parts: list[Arrays], size: int
) -> tuple[list[int], list[int], np.ndarray]:
    """Choose greedily on the first half of the draws, and compare on the second."""
    half, drawn = len(pieces) // 2, list(zip(pieces, parts, strict=True))

    def saved(subset: list[tuple[Piece, Arrays]], sets: list[list[int]]) -> np.ndarray:
        tasks = []
        for piece, part in subset:
            traits = Traits(*(part[name] for name in Traits._fields))
            tasks.append(
                ShieldTask(piece.model, traits, part["half_loss_mortality"], np.array(sets))
            )
        return np.vstack([piece["saved"] for piece in runner.map(shield, study, tasks)])

    single_scores = np.vstack([part["protection"] for part in parts[:half]]).mean(axis=0)
    first, *candidates = np.argsort(-single_scores, kind="stable")[:_MAX_CANDIDATES].tolist()
    best = [first]
    while len(best) < min(size, len(single_scores) - 1):
        set_scores = saved(drawn[:half], [[*best, other] for other in candidates]).mean(axis=0)
        best.append(candidates.pop(int(set_scores.argmax())))
    by_degree = np.lexsort((-study.abundance[study.linked], -np.diff(study.shares.indptr)))
    connected = by_degree[: len(best)].tolist()
    return best, connected, saved(drawn[half:], [best, connected])
