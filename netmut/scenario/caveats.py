"""What a result rests on, beyond what the user stated."""

import json
from collections.abc import Hashable, Mapping, Sequence
from typing import NamedTuple

from netmut.errors import Caution, some
from netmut.models.library import catalogue
from netmut.networks.web import GUILDS, Web
from netmut.scenario.priors import LIFE_FORMS, MODEL_TRAITS, OPTIONAL_TRAITS, PRIORS
from netmut.scenario.schema import Scenario, loaded
from netmut.scenario.starters import PLACEHOLDERS, placeholder_guilds

_NOT_MEASURED = "not measurements, so this says nothing yet about the real community."


class Caveats(NamedTuple):
    rates: str = ""  # a caveat that follows every finding
    network: str = ""
    notes: Sequence[str] = ()  # how the input was read, and what in it had no effect
    warnings: Sequence[str] = ()  # the notes that a finding repeats

    @classmethod
    def from_attributes(cls, attributes: Mapping[Hashable, str]) -> "Caveats":
        warnings = json.loads(attributes.get("warnings", "[]"))
        return cls(**json.loads(attributes["assumed"]), warnings=warnings)

    @property
    def attributes(self) -> dict[str, str]:
        """For a result's file. The warnings stand apart, so that netmut 1.1 can still open it."""
        assumed = {"rates": self.rates, "network": self.network, "notes": self.notes}
        return {"assumed": json.dumps(assumed), "warnings": json.dumps(self.warnings)}

    def with_notes(self, messages: Sequence[str]) -> "Caveats":
        notes = [note for note in messages if not isinstance(note, Caution)]
        warnings = [note for note in messages if isinstance(note, Caution)]
        return self._replace(
            notes=list(dict.fromkeys([*self.notes, *notes])),
            warnings=list(dict.fromkeys([*self.warnings, *warnings])),
        )

    @property
    def footnote(self) -> str:
        """The same, short enough for a figure."""
        kinds = {"placeholder": "Placeholder rates.", "priors": "Rates drawn from priors."}
        kinds["defaults"] = "Default rates."
        rates = next((text for word, text in kinds.items() if word in self.rates), "")
        networks = [line for line in self.network.splitlines() if line.startswith("Network:")]
        text = " ".join([rates, *networks])
        if any(note.startswith("Assumed plants") for note in self.notes):
            text += " Which guild is which was assumed."
        return text.strip()


def caveats_of(scenario: Scenario) -> Caveats:
    web = loaded(scenario).web
    webs = filter(None, [web, *loaded(scenario).layer_webs.values()])
    notes = [note for each in webs for note in each.notes]
    caveats = Caveats(_rates_caveat(scenario), describe_network(web) if web else "", notes)
    landscape = loaded(scenario).landscape
    return caveats.with_notes(landscape.notes) if landscape else caveats


def describe_network(web: Web) -> str:
    return web.summary if web.source else ""


def placeholder_caveat(description: str) -> str:
    """Where the numbers can no longer be compared with the placeholders."""
    if description != PLACEHOLDERS:
        return ""
    return f"By its description, the scenario's rates are placeholders, {_NOT_MEASURED}"


def _has_prior(value: object, guild: str, name: str) -> bool:
    """For some species at least. netmut 1.1 wrote the same priors without their upper limits."""
    sources = [PRIORS[guild], *(LIFE_FORMS.values() if guild == "plants" else ())]
    entries = [priors[name].entry for priors in sources if name in priors]
    entries += [{key: item for key, item in e.items() if key != "high"} for e in entries]
    parts = value.values() if isinstance(value, dict) else ()
    return (value is None and name in OPTIONAL_TRAITS) or any(
        part in entries for part in (value, *parts)
    )


def _rates_caveat(scenario: Scenario) -> str:
    data, model, web = scenario.to_dict(), scenario.model, loaded(scenario).web
    if scenario.calibrate:
        drawn = [
            f"{guild}.{name}"
            for guild, priors in PRIORS.items()
            for name in priors
            if name in MODEL_TRAITS[str(model)] and _has_prior(data[guild].get(name), guild, name)
        ]
        if not drawn:
            return ""
        return (
            f"The rates ({some(drawn, 2)}) are drawn from netmut's priors and were not measured"
            " here, so this is a stress test and not a forecast."
        )
    if not (isinstance(model, str) and model in catalogue()):
        return ""
    if web and web.weights.nnz:
        starter = placeholder_guilds(web, model)
        keys = [(guild, key) for guild in GUILDS for key in starter[guild]]
        same = [f"{g}.{key}" for g, key in keys if data[g].get(key) == starter[g][key]]
        if len(same) == len(keys):
            return f"The rates are netmut's placeholders, {_NOT_MEASURED}"
        if same and (scenario.description == PLACEHOLDERS or len(same) > 0.75 * len(keys)):
            return f"Still netmut's placeholders, and not measurements: {some(same, 4)}."
    elif caveat := placeholder_caveat(scenario.description):
        return caveat
    defaults = [
        f"{guild}.{parameter.name}"
        for guild in GUILDS
        for parameter in catalogue()[model].system.places[guild].parameters
        if parameter.name not in data[guild] and not data[guild].get("model")
    ]
    return f"Left at the model's defaults: {some(defaults, 4)}." if defaults else ""
