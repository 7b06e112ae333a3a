"""Tiny synthetic communities, and what can happen to them. A new feature joins these tables."""

import copy

NETWORK = {
    "plants": ["P", "Q"],
    "pollinators": ["A", "B"],
    "links": [["P", "A", 5], ["P", "B", 2], ["Q", "A", 3]],
}
SEASONS = {"periods": {"P": [100, 160], "Q": [120, 200], "A": [110, 190], "B": [90, 150]}}
METHODS = ("ode", "binomial", "birth-death")


def uniform(low, high):
    return {"distribution": "uniform", "low": low, "high": high, "redraw": True}


def _both(model, guild, **more):
    return {"model": model, "network": NETWORK, "plants": guild, "pollinators": guild} | more


_COUNTS = {"initial": 300, "birth": 1.5, "death": 1.0, "alpha": 2e-3, "c": 1e-4, "b": 5e-4}
_TRAITS = {"initial": 300, "death": 1.0, "dependence": 0.3, "margin": 1.0}
_FLOWERS = _TRAITS | {"dependence": 0.7, "saturation": 0.7}
_FORAGING = {
    "model": "valdovinos",
    "network": NETWORK,
    "plants": {"initial": 200, "area": 400, "death": 1.0, "e": 8, "beta": 4, "phi": 1},
    "pollinators": {"initial": 200, "area": 400, "death": 1.0, "G": 1},
    "layers": {"visits": {"b": 2, "c": 1}},
}
_ENEMIES = _both(
    "sigmund",
    _COUNTS,
    guilds={"predators": {"names": ["H"], "initial": 40, "r": -0.5, "K": 100}},
    layers={name: {"kill": 1e-3, "feed": 1e-3} for name in ("grazing", "hunting")},
)
COMMUNITIES = {
    "plain": _both("verhulst", _COUNTS),
    "seasons": _both("verhulst", _COUNTS, seasons=SEASONS),
    "redraw": _both("verhulst", _COUNTS | {"birth": uniform(1.3, 1.7), "b": uniform(4e-4, 6e-4)}),
    "calibrated bounded": _both(
        "bounded", _TRAITS | {"dependence": 0.9, "margin": 0.5}, calibrate=True
    ),
    "calibrated saturating": _both("saturating", _TRAITS | {"saturation": 0.5}, calibrate=True),
    "calibrated redraw": _both(
        "saturating", _TRAITS | {"saturation": 0.5, "margin": uniform(0.8, 1.2)}, calibrate=True
    ),
    "calibrated unseen seasons redraw": _both(
        "bounded",
        _TRAITS | {"dependence": 0.9, "margin": 0.5},
        calibrate=True,
        breadth=2,
        seasons=SEASONS,
    ),
    "calibrated flowers unseen seasons managed redraw": _both(
        "shared-flowers",
        _FLOWERS,
        plants=_FLOWERS | {"depletion": 0.6},
        calibrate=True,
        breadth=2,
        seasons=SEASONS,
        managed=["B"],
    ),
    "layers": _FORAGING,
    "layers seasons redraw": _FORAGING
    | {"seasons": SEASONS, "layers": {"visits": {"b": 2, "c": uniform(1, 1.5)}}},
    "enemies seasons": _ENEMIES | {"seasons": SEASONS},
}

_PATCHES = [{"name": "X", "x": 0, "y": 0, "area": 2}, {"name": "Y", "x": 1, "y": 0, "area": 0.5}]
_SITES = [
    _PATCHES[0] | {"network": NETWORK},
    _PATCHES[1] | {"network": {"plants": ["P"], "pollinators": ["B"], "links": [["P", "B", 4]]}},
]


def _in_patches(community, patches=_PATCHES):
    dispersal = {"rate": 1, "distance": 1, "mortality": 0.1}
    scenario = COMMUNITIES[community]
    moving = scenario["pollinators"] | {"dispersal": dispersal}
    return scenario | {"patches": patches, "pollinators": moving}


COMMUNITIES |= {
    "patches redraw": _in_patches("redraw"),
    "patches sites layers seasons redraw": _in_patches("layers seasons redraw", _SITES),
    "patches sites calibrated flowers unseen seasons managed redraw": _in_patches(
        "calibrated flowers unseen seasons managed redraw", _SITES
    ),
}

_STRESS = {"type": "change", "parameter": "death", "guild": "pollinators", "from": 1, "add": 1.5}
EVENTS = {
    "remove": {"type": "remove", "at": 1, "species": ["P"]},
    "add": {"type": "add", "at": 1, "every": 1, "amount": 50},
    "scale": {"type": "scale", "at": 1, "every": 1, "guild": "plants", "factor": 0.75},
    "named links": {"type": "lose-links", "at": 1, "links": [["P", "B"]]},
    "random links": {"type": "lose-links", "at": 1, "fraction": 0.7},
    "introduce": {"type": "introduce", "at": 1, "guild": "plants", "name": "New", "amount": 100},
    "like": {
        "type": "introduce",
        "at": 1,
        "guild": "plants",
        "name": "Twin",
        "like": "P",
        "factor": 2,
    },
    "hold": {"type": "change", "parameter": "held", "species": ["P"], "from": 1, "value": 1},
    "habitat": {"type": "change", "parameter": "habitat", "from": 1, "factor": 0.5},
    "press": _STRESS,
    "pulses": _STRESS | {"until": 1.5, "every": 2},
    "ramp": _STRESS | {"until": 2, "shape": "ramp"},
    "sine": _STRESS | {"every": 2, "shape": "sine", "add": 0.95},
    "inflow": _STRESS | {"parameter": "inflow", "add": 100},
    "shift": _STRESS | {"parameter": "shift", "until": 2, "shape": "ramp", "add": 60},
    "resize": {"type": "resize", "at": 1, "patches": ["X"], "factor": 0.3},
    "local press": _STRESS | {"patches": ["Y"]},
}
NOISES = {
    "log": {"type": "parameter", "parameter": "death", "sd": 1.0},
    "linear": {"type": "parameter", "parameter": "death", "sd": 1.0, "scale": "linear"},
    "flowering": {"type": "flowering-failure", "probability": 0.7},
    "mismatch": {"type": "mismatch", "sd": 30, "window": 10},
    "local years": {
        "type": "parameter",
        "parameter": "death",
        "sd": 1.0,
        "patch_correlation": {"distance": 1},
    },
}
PERTURBATIONS = (*EVENTS, *NOISES)


def event_for(community, name):
    event = copy.deepcopy(EVENTS[name])
    if name == "introduce" and {"layers", "flowers"} & set(community.split()):
        return event | {"links": {"visits": ["A"]}}
    return event | {"gains": {"A": 1e-3}, "gives": {"A": 1e-3}} if name == "introduce" else event


def cell(community, perturbation=None, method="ode"):
    scenario = copy.deepcopy(COMMUNITIES[community])
    scenario["events"] = [event_for(community, perturbation)] if perturbation in EVENTS else []
    scenario["noise"] = [NOISES[perturbation]] if perturbation in NOISES else []
    return scenario | {"run": {"method": method, "years": 3, "replicates": 4, "seed": 1}}


def is_refused(community, perturbation, method):
    """The only cells that may end in an error."""
    if perturbation in ("resize", "local press", "local years"):
        return "patches" not in community
    return perturbation == "shift" and "seasons" not in community
