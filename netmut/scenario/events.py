"""Perturbations and year-to-year noise, as a scenario declares them."""

import math
from abc import abstractmethod
from typing import Annotated, Any, Literal, Self, TypeAlias

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from netmut.errors import NetmutError, some
from netmut.scenario.values import PatchName
from netmut.validation import Listed, NonNegative, Number, Positive, Share, Spec, one_of

PatchNames = Annotated[
    list[PatchName],
    Field(min_length=1),
    BeforeValidator(lambda value: [value] if isinstance(value, str | int | float) else value),
]


class Target(Spec):
    """The named species, a guild, or with neither, everyone; in the named patches, or in all."""

    species: Annotated[Listed[str], Field(min_length=1)] | None = None
    guild: str | None = None
    patches: PatchNames | None = None


class Targeted(Target):
    @property
    def target(self) -> str:
        return (some(self.species, 3) if self.species else self.guild or "all species") + self.where

    @property
    def where(self) -> str:
        return f" in {some(self.patches, 3)}" if self.patches else ""

    @abstractmethod
    def describe(self) -> str:
        """What happens, in a few words."""

    @property
    def size_key(self) -> str | None:
        """The key that says how large an event is, if it has one."""
        keys = ("amount", "add", "factor", "value", "area")
        return next((key for key in keys if getattr(self, key, None) is not None), None)

    @property
    def size(self) -> float:
        return getattr(self, self.size_key) if self.size_key else 0.0

    def resized(self, size: float) -> Self:
        return self.model_copy(update={self.size_key: float(size)}) if self.size_key else self


class Instant(Targeted):
    at: NonNegative
    every: Positive | None = Field(None, description="Repeat at this interval, in years.")
    until: NonNegative | None = Field(None, description="Stop repeating before this time.")

    @property
    def start(self) -> float:
        return self.at

    @property
    def end(self) -> float:
        """After which it does nothing more."""
        return (self.until or math.inf) if self.every else self.at

    @property
    def timing(self) -> str:
        repeat = f", every {self.every:g}" if self.every else ""
        return f"year {self.at:g}{repeat}" + (f" until {self.until:g}" if self.until else "")

    @model_validator(mode="after")
    def _ends_a_repeat(self) -> Self:
        if self.until is not None and (self.every is None or self.until <= self.at):
            raise NetmutError("until ends a repeat", "Give every, and an until after at.", "until")
        return self


class Remove(Instant):
    type: Literal["remove"]

    @model_validator(mode="after")
    def _has_a_target(self) -> Self:
        if not (self.species or self.guild or self.patches):
            raise NetmutError("nothing is named for removal", "Give species or guild.")
        return self

    def describe(self) -> str:
        return f"remove {self.target}"


class Add(Instant):
    type: Literal["add"]
    amount: NonNegative

    def describe(self) -> str:
        return f"add {self.amount:g} to {self.target}"


class Scale(Instant):
    type: Literal["scale"]
    factor: NonNegative

    def describe(self) -> str:
        return f"{self.target} × {self.factor:g}"


class Resize(Instant):
    """Patches get a new area. Shrinking one takes its share of every population."""

    type: Literal["resize"]
    factor: NonNegative | None = Field(None, description="On the present area; 0 destroys it.")
    area: NonNegative | None = Field(None, description="The new area, in hectares.")

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if (self.factor is None) == (self.area is None):
            raise NetmutError("the new size is not clear", "Give factor or area.")
        if self.species or self.guild:
            key = "species" if self.species else "guild"
            raise NetmutError("a patch has one area for all species", "Remove it.", key)
        return self

    @property
    def target(self) -> str:
        return some(self.patches, 3) if self.patches else "every patch"

    def describe(self) -> str:
        if not self.size:
            return f"destroy {self.target}"
        size = f"× {self.factor:g}" if self.area is None else f"= {self.area:g} ha"
        return f"area of {self.target} {size}"


class LoseLinks(Instant):
    """Named [plant, pollinator] links are lost, or a random share of the target's links."""

    type: Literal["lose-links"]
    links: list[tuple[str, str]] | None = None
    fraction: Share | None = None

    @model_validator(mode="after")
    def _named_or_random(self) -> Self:
        if (self.links is None) == (self.fraction is None):
            raise NetmutError("it is not clear which links are lost", "Give links or fraction.")
        return self

    def describe(self) -> str:
        if self.links is not None:
            links = (f"{plant}–{visitor}" for plant, visitor in self.links)
            return f"lose {some(links, 2)}{self.where}"
        return f"lose {self.fraction:.0%} of the links of {self.target}"


class Introduce(Spec):
    """A species that is not in the network arrives."""

    type: Literal["introduce"]
    at: NonNegative
    guild: str
    name: str
    patches: PatchNames | None = None
    amount: Positive | None = None
    like: str | None = Field(
        None, description='The species whose partners it takes, or "pollinators" for their average.'
    )
    factor: Positive | None = Field(
        None, description="In place of amount: a multiple of the initial number of those."
    )
    parameters: dict[str, Number] = Field({}, description="By default, the guild's median.")
    gains: dict[str, NonNegative] = Field({}, description="Its b from each partner.")
    gives: dict[str, NonNegative] = Field({}, description="Each partner's b from it.")
    links: dict[str, list[str]] = Field({}, description="Its partners in each of the layers.")

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if self.amount is None and self.factor is None:
            raise NetmutError("it is missing", "Add it, or give like and factor.", "amount")
        if self.factor is not None and (self.amount is not None or self.like is None):
            raise NetmutError(
                "it is a multiple of the species under like", "Give like, and no amount.", "factor"
            )
        if self.like is not None and (self.gains or self.gives or self.links):
            raise NetmutError(
                "its partners are given twice", "Keep like, or gains, gives and links.", "like"
            )
        return self


class Change(Targeted):
    """A parameter is multiplied by `factor`, raised by `add`, or set to `value`."""

    type: Literal["change"]
    start: NonNegative = Field(0.0, alias="from")
    until: NonNegative | None = None
    parameter: str
    add: Number | None = None
    factor: Number | None = None
    value: Number | None = None
    shape: Literal["step", "ramp", "sine"] = "step"
    every: Positive | None = Field(None, description="The period of a sine or a repeated pulse.")

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if [self.add, self.factor, self.value].count(None) != 2:
            raise NetmutError(
                "the size of the change is not clear", "Give one of add, factor and value."
            )
        if self.parameter == "b" and self.factor is None:
            raise NetmutError("b differs from link to link", "Change it by a factor.")
        if self.until is not None and self.until <= self.start:
            raise NetmutError(
                "the change ends before it starts", "Make it later than from.", "until"
            )
        if self.shape == "ramp" and (self.until is None or self.every):
            raise NetmutError("a ramp rises once, then holds", "Give until, and not every.")
        if self.shape == "sine" and not self.every:
            raise NetmutError("a sine needs a period", "Give every, in years.")
        duration = math.inf if self.until is None else self.until - self.start
        if self.shape == "step" and self.every and duration > self.every:
            raise NetmutError(
                "a repeated pulse must end before the next", "Give until for the first pulse."
            )
        return self

    @property
    def end(self) -> float:
        """After which it does nothing more. A ramp holds for ever."""
        is_endless = self.shape == "ramp" or (self.shape == "step" and self.every)
        return math.inf if is_endless else self.until or math.inf

    @property
    def timing(self) -> str:
        repeat = f", every {self.every:g}" if self.every else ""
        if self.until:
            return f"years {self.start:g} to {self.until:g}{repeat}"
        return f"from year {self.start:g}{repeat}"

    def affine(self, size: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """At full strength, the parameter is multiplied by the first and raised by the second."""
        if self.size_key == "factor":
            return size, np.zeros_like(size)
        return np.full_like(size, self.size_key == "add"), size

    def describe(self) -> str:
        if (self.parameter, self.value, self.shape) == ("held", 1, "step"):
            return f"hold {self.target} constant"
        sizes = {"+ ": self.add, "× ": self.factor, "= ": self.value}
        size = next(f"{sign}{value:g}" for sign, value in sizes.items() if value is not None)
        shape = "" if self.shape == "step" else f" ({self.shape})"
        return f"{self.parameter} of {self.target} {size.replace('+ -', '− ')}{shape}"


class DistanceDecay(Spec):
    """Patches d km apart have a correlation of exp(-d/distance)."""

    distance: Positive


PatchCorrelation: TypeAlias = one_of(  # type: ignore[valid-type]
    lambda value: "decay" if isinstance(value, dict) else "number",
    'It must be a number from 0 to 1, or {"distance": ...}',
    number=Share,
    decay=DistanceDecay,
)


class Yearly(Targeted):
    """Drawn afresh at each whole year."""

    species_correlation: Share = 0.0
    year_correlation: Annotated[Number, Field(ge=-1, le=1)] = 0.0
    patch_correlation: PatchCorrelation | None = Field(None, description="By default 1.")


class ParameterNoise(Yearly):
    type: Literal["parameter"]
    parameter: str
    sd: NonNegative
    scale: Literal["log", "linear"] = Field(
        "log", description='"log": a lognormal factor with mean 1. "linear": a normal term.'
    )

    def describe(self) -> str:
        spread = f"s.d. {self.sd:g}, {self.scale} scale"
        return f"{self.parameter} of {self.target} varies yearly ({spread})"


class FloweringFailure(Yearly):
    type: Literal["flowering-failure"]
    probability: Share
    severity: Share = Field(1.0, description="The share of its links' strength that a plant loses.")

    def describe(self) -> str:
        severity = f"(severity {self.severity:g}){self.where}"
        return f"flowering fails in {self.probability:.0%} of years {severity}"


class Mismatch(Yearly):
    """Flowering shifts by a normal number of days, and links keep exp(-(shift/window)²/2)."""

    type: Literal["mismatch"]
    sd: NonNegative
    window: Positive

    def describe(self) -> str:
        spread = f"s.d. {self.sd:g} days, window {self.window:g} days"
        return f"flowering shifts yearly{self.where} ({spread})"


def _by_type(**forms: Any) -> Any:
    return one_of(
        lambda value: value.get("type") if isinstance(value, dict) else None,
        f'Its "type" must be one of: {", ".join(forms)}',
        **forms,
    )


Event: TypeAlias = _by_type(  # type: ignore[valid-type]
    remove=Remove,
    add=Add,
    scale=Scale,
    change=Change,
    introduce=Introduce,
    resize=Resize,
    **{"lose-links": LoseLinks},
)
Noise: TypeAlias = _by_type(  # type: ignore[valid-type]
    parameter=ParameterNoise, mismatch=Mismatch, **{"flowering-failure": FloweringFailure}
)
