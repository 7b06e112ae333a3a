"""Knockouts from the links alone: the classic curves, stochastic coextinction and rewiring."""

import hashlib
from collections.abc import Mapping
from pathlib import Path
from typing import Literal, TypeAlias

import numpy as np
import xarray as xr
from scipy import sparse

from netmut.community.building import web_of
from netmut.community.distributions import in_words
from netmut.community.parameters import Roster
from netmut.community.uncertain import TRAITS, Unknown
from netmut.engines.cascades import RULES, Cascade, Rules, run_cascades
from netmut.engines.heartbeat import heartbeat
from netmut.engines.vectors.compiling import prepared
from netmut.errors import NetmutError, caution, listening, located, nearest, warn
from netmut.experiments.losses import Losses, knockout_dataset
from netmut.experiments.orders import banded, canonical_ranks, removal_orders
from netmut.networks.options import ReadOptions
from netmut.networks.web import GUILDS, Web
from netmut.results.storage import provenance
from netmut.results.tally import Arrays
from netmut.results.verdict import Fate
from netmut.running.job import EXECUTION, Runner
from netmut.scenario.assumed import Assumed, network_words
from netmut.scenario.values import Distribution, Value
from netmut.validation import NonNegative, Share, Spec, validate, whole_number

_AT_ONCE = 32
# Each sequence, with its repeats, its seed and its first draw.
Task: TypeAlias = list[tuple[np.ndarray, int, int, int]]


class Rewiring(Spec):
    """The matrices have a row for each plant."""

    success: Share | list[list[Share]] = 0.5
    choice: Literal["visits", "equal"] | list[list[NonNegative]] = "visits"
    rule: Literal["once", "every visit", "many partners", "until accepted", "until placed"] = "once"
    guild: Literal["plants", "pollinators", "both"] = "both"


class _Dependence(Spec):
    plants: Value
    pollinators: Value


def rules_in_words(settings: Mapping[str, object]) -> str:
    text = "We removed each species in turn from the visit matrix, with no rates."
    if settings["dependence"]:
        text += (
            " Each partner of a lost species died with a chance of its dependence times the share"
            " of its visits that it lost, and so on in waves (Vieira & Almeida-Neto 2015)."
        )
        if isinstance(redrawn := settings.get("redrawn"), dict):
            for guild, law in redrawn.items():
                text += f" The dependence of {guild} was drawn anew in each replicate ({law})."
    else:
        text += " A species was lost when it had no partner left."
    if isinstance(rewiring := settings["rewiring"], dict):
        text += (
            " Species first tried to move lost visits to survivors, by the rule"
            f' "{rewiring["rule"]}" (Vizentin-Bugoni et al. 2020).'
        )
    return text


def _dependence(web: Web, given: object) -> tuple[np.ndarray, dict[str, Unknown]]:
    """Each species' value, and by guild the distributions that are drawn anew in each replicate."""
    if given is None:
        return np.zeros(0), {}
    for_both = not isinstance(given, Mapping) or "distribution" in given
    values, unknowns = [], list[Unknown]()
    with located("dependence"):
        written = validate(_Dependence, dict.fromkeys(GUILDS, given) if for_both else given)
        sides = (web.plants, web.pollinators)
        for guild, names, others in zip(GUILDS, sides, sides[::-1], strict=True):
            roster, value = Roster(guild, names, others, web, Path()), getattr(written, guild)
            values.append(roster.resolve(value, "dependence"))
            if isinstance(value, Distribution) and value.redraw:
                factor = roster.factors(value, "dependence")
                unknown = Unknown(guild, TRAITS["dependence"], value, len(names), factor)
                values[-1] = unknown.written(values[-1], unknowns)
        if not all(np.all((own >= 0) & (own <= 1)) for own in values):
            raise NetmutError("it is a share, from 0 to 1", "Write 80% as 0.8.")
    return np.concatenate(values), {unknown.place: unknown for unknown in unknowns}


def _drawn(
    values: np.ndarray, unknowns: Mapping[str, Unknown], guilds: np.ndarray, seed: int, count: int
) -> np.ndarray:
    """(draw, species): one row if nothing is redrawn, and none if there is no dependence."""
    draws = np.tile(values, (count if unknowns else min(len(values), 1), 1))
    for guild, unknown in unknowns.items():
        draws[:, guilds == guild] = unknown.values(seed, np.arange(count), np.zeros(count, int))
    return draws


def _rewiring(given: object) -> Rewiring | None:
    if given is None or given is False:
        return None
    key = "rule" if isinstance(given, str) else "success"
    with located("rewiring"):
        return validate(
            Rewiring, given if isinstance(given, Mapping) else {} if given is True else {key: given}
        )


def _both_ways(web: Web, values: float | list[list[float]] | np.ndarray) -> np.ndarray:
    plants, pollinators = shape = web.weights.shape
    if isinstance(values, list) and [len(row) for row in values] != [pollinators] * plants:
        raise NetmutError(
            f"a matrix must have {plants} rows of {pollinators}", "Put plants in rows.", "rewiring"
        )
    square = np.zeros((plants + pollinators,) * 2)
    square[:plants, plants:] = np.broadcast_to(values, shape)
    return square + square.T


def _rules(web: Web, dependence: np.ndarray, rewiring: Rewiring | None) -> Rules:
    visits, plants = _both_ways(web, web.weights.toarray()), len(web.plants)
    if rewiring is None:
        return Rules(visits, plants, dependence, np.zeros((0, 0)), np.zeros((0, 0)), 0)
    choice = _both_ways(web, 1.0 if isinstance(rewiring.choice, str) else rewiring.choice)
    if rewiring.choice == "visits":
        choice *= visits.sum(axis=0)
    choice[:plants] *= rewiring.guild != "pollinators"
    choice[plants:] *= rewiring.guild != "plants"
    success = _both_ways(web, rewiring.success)
    return Rules(visits, plants, dependence, choice, success, RULES.index(rewiring.rule))


def _run(rules: Rules, task: Task) -> Arrays:
    """For each sequence, under the rules and then with none: survivors by step, and who is lost."""
    totals, now = rules.visits.sum(axis=1), Cascade.on(rules.visits)
    plain = rules._replace(dependence=np.zeros((0, 0)), choice=np.zeros((0, 0)))
    found: dict[str, list[np.ndarray]] = {}
    for index, (sequence, repeats, seed, first_draw) in enumerate(task):
        heartbeat(index / len(task))
        for name, these, count in (("dynamic", rules, repeats), ("topological", plain, 1)):
            left, lost = np.zeros((count, len(sequence))), np.zeros(len(totals))
            arguments = (
                these,
                totals,
                now,
                sequence.astype(np.int64),
                seed,
                first_draw,
                left,
                lost,
            )
            prepared(run_cascades, *arguments)(*arguments)
            lost[sequence] = 0
            found.setdefault(name, []).append(left if len(sequence) > 1 else left[:_AT_ONCE])
            found.setdefault(f"{name}_lost", []).append(lost / count)
    return {name: np.vstack(parts) for name, parts in found.items()}


def knockouts_by_links(
    source: object,
    guild: str,
    orders: int,
    dependence: object,
    rewiring: object,
    options: Mapping[str, object],
) -> xr.Dataset:
    with listening() as notes:
        web, moves = _web(source, options), _rewiring(rewiring)
        names, (needs, redrawn) = web.plants + web.pollinators, _dependence(web, dependence)
        chancy = bool(len(needs) or moves)
        if options.get("replicates") is not None and not chancy:
            warn("replicates has no effect without dependence or rewiring.")
        elif options.get("replicates") == 1:
            caution("This is one random draw, and another may differ. Set replicates for more.")
    replicates = whole_number(
        "replicates", 1000 if options.get("replicates") is None else options["replicates"], 1, 10**7
    )
    settings = {
        "guild": guild,
        "orders": orders,
        "links_only": True,
        "dependence": needs.tolist(),
        "redrawn": {guild: in_words(unknown.law) for guild, unknown in redrawn.items()},
        "rewiring": moves and moves.model_dump(),
        "replicates": replicates if chancy else 1,
    }
    links = hashlib.sha256(repr(web.links()).encode()).hexdigest()
    runner = Runner("knockout", options, [settings, links, options.get("seed")], web.source)
    runner.check_memory(8 * len(names) ** 2, "Choose a smaller network, such as one site.")
    draws = max(replicates, orders) if redrawn else 1
    runner.check_memory(3 * draws * len(names), "Lower replicates.")
    seed = runner.seed(options.get("seed"))
    random, guilds = np.random.default_rng(seed), np.repeat(GUILDS, web.weights.shape)
    rules = _rules(web, _drawn(needs, redrawn, guilds, seed, draws), moves)
    partners = sparse.csr_array(rules.visits > 0).astype(int)
    degree = partners.sum(axis=1)
    traits = np.column_stack([guilds == GUILDS[0], rules.visits.sum(axis=1)])
    targets = np.flatnonzero((guilds == guild) & (degree > 0))
    ways = removal_orders(targets, degree, canonical_ranks(partners, traits), orders, seed)
    groups = [(list(np.arange(len(names))[:, None]), replicates)]
    groups += [(way, -(-orders // len(way))) for way in ways.values() if orders]
    tasks: list[Task] = []
    owners: list[int] = []
    for group, (sequences, repeats) in enumerate(groups):
        runs = [
            (sequence, repeats if chancy else 1, int(random.integers(2**32)), k * repeats)
            for k, sequence in enumerate(sequences)
        ]
        tasks += [runs[k : k + _AT_ONCE] for k in range(0, len(runs), _AT_ONCE)]
        owners += [group] * (len(tasks) - len(owners))
    pieces = list(zip(owners, runner.map(_run, rules, tasks), strict=True))

    def gathered(name: str, group: int) -> np.ndarray:
        return np.vstack([piece[name] for owner, piece in pieces if owner == group])

    def curves(name: str) -> np.ndarray | None:
        others = np.sum((guilds != guild) & (degree > 0))
        shares = [
            np.insert(gathered(name, k) / others, 0, 1, axis=1) for k in range(1, len(groups))
        ]
        return banded(shares) if orders else None

    losses = Losses(len(names))
    risks = zip(gathered("dynamic_lost", 0), gathered("topological_lost", 0), strict=True)
    for removed, (risk, stranded) in enumerate(risks):
        losses.add(removed, risk, stranded.sum())
    fates = np.where(degree > 0, Fate.SURVIVING, Fate.UNLINKED)
    steps = np.linspace(0, 1, len(targets) + 1)
    both = curves("dynamic"), curves("topological")
    dataset = knockout_dataset(
        names, guilds, degree, 1.0 * (degree > 0), fates, losses, steps, *both
    )
    assumed = Assumed("", network_words(web), web.notes).with_notes(notes)
    return dataset.assign_attrs(provenance("knockout", {}, settings, assumed, seed))


def _web(source: object, options: Mapping[str, object]) -> Web:
    own = (*EXECUTION, "replicates", "seed", "network")
    reading = {key: value for key, value in options.items() if key not in own and value is not None}
    for key in reading.keys() - ReadOptions.model_fields.keys():
        raise NetmutError(
            f"{key} has no meaning for the links alone",
            nearest(key, [*own, *ReadOptions.model_fields]),
        )
    source = source if options.get("network") is None else options["network"]
    web = web_of(source, validate(ReadOptions, reading))
    if not web.weights.nnz:
        raise NetmutError("the network has no links", file=web.source)
    return web
