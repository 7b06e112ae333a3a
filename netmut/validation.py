"""Validate with pydantic, and turn its findings into one message in the user's terms."""

import os
import re
from collections.abc import Callable, Mapping
from typing import Annotated, Any, TypeVar, Union, get_args

from pydantic import BaseModel, BeforeValidator, ConfigDict, Discriminator, Field, Tag
from pydantic import ValidationError as PydanticError

from netmut.errors import NetmutError, clipped
from netmut.synonyms import unknown_key_hint

ModelType = TypeVar("ModelType", bound=BaseModel)


class Spec(BaseModel):
    """A part of what the user wrote. Unknown keys and undefined numbers are mistakes."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, populate_by_name=True
    )


def as_whole(value: object) -> object:
    return int(value) if isinstance(value, float) and value.is_integer() else value


Number = Annotated[float, Field(strict=True, allow_inf_nan=False)]
NonNegative = Annotated[Number, Field(ge=0)]
Positive = Annotated[Number, Field(gt=0)]
Share = Annotated[Number, Field(ge=0, le=1)]
Whole = Annotated[int, Field(strict=True), BeforeValidator(as_whole)]
Seed = Annotated[int, Field(strict=True, ge=0, lt=2**128), BeforeValidator(as_whole)]
Item = TypeVar("Item")
# R has no lone strings: a vector of one arrives as one.
Listed = Annotated[list[Item], BeforeValidator(lambda v: [v] if isinstance(v, str) else v)]


def one_of(choose: Callable[[object], str | None], expected: str, **forms: Any) -> Any:
    """A union whose form is chosen by looking at the value, so that only one error is reported."""

    def tag(value: object) -> str:
        return f"<{choose(value.model_dump() if isinstance(value, BaseModel) else value)}>"

    members = tuple(Annotated[form, Tag(f"<{name}>")] for name, form in forms.items())
    return Annotated[
        Union[members],  # noqa: UP007
        Discriminator(tag, custom_error_type="form", custom_error_message=expected),
    ]


def to_builtin(value: Any) -> Any:
    """Arrays, series, tuples and paths as the JSON values they stand for."""
    if isinstance(value, float | int | str | None):
        return value
    if isinstance(value, BaseModel):
        return value.model_dump(by_alias=True, exclude_unset=True)
    is_series = hasattr(value, "to_dict") and getattr(value, "ndim", 0) == 1
    if is_series and value.index.dtype.kind == "O":
        value = value.to_dict()
    if isinstance(value, Mapping):
        return {key: to_builtin(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [to_builtin(item) for item in value]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return value.tolist() if hasattr(value, "tolist") else value


def validate(kind: type[ModelType], data: object) -> ModelType:
    try:
        return kind.model_validate(to_builtin(data))
    except PydanticError as error:
        raise explain(error, kind) from None


def explain(error: PydanticError, kind: type[BaseModel]) -> NetmutError:
    # A misspelt key also shows up as a missing one; the misspelling is the better clue.
    first = min(error.errors(), key=lambda item: item["type"] != "extra_forbidden")
    steps = [step for step in first["loc"] if not _is_union_tag(step)]
    place = "".join(f"[{step}]" if isinstance(step, int) else f".{step}" for step in steps)
    value, context = first["input"], first.get("ctx", {})
    shown = clipped(repr(value), 40)
    expected = first["msg"].replace("Input should be", "It must be").replace("Value error, ", "")
    match first["type"]:
        case _ if isinstance(inner := context.get("error"), NetmutError):
            cause, hint = inner.cause, inner.mend
            place += f".{inner.place}" if inner.place else ""
        case "extra_forbidden":
            allowed = _keys_at(kind, first["loc"][:-1])
            cause, hint = "unknown key", unknown_key_hint(str(steps[-1]), allowed)
        case "missing":
            cause, hint = "it is missing", "Add it."
        case "finite_number":
            cause, hint = f"{shown.replace('nan', 'NaN')} is not a finite number", "Write a number."
        case "greater_than_equal" | "greater_than" if value < 0:
            cause, hint = f"{shown} is negative", f"{expected}."
        case "less_than_equal" if context.get("le") == 1 and value <= 100:
            cause = f"{shown} is over the limit of 1"
            hint = f"If it is a percentage, write {value / 100:g}."
        case _ if isinstance(value, str) and re.fullmatch(r"[\d.]+ ?%", value):
            cause, hint = f"{shown} is a percentage", "Write it as a share: 30% is 0.3."
        case _ if isinstance(value, str) and value.upper() in ("NA", "N/A"):
            cause, hint = f"{shown} is not a value here", "Write a number, or leave the key out."
        case "less_than_equal" | "less_than":
            cause, hint = f"{shown} is over the limit", f"{expected}: lower it."
        case "model_type" | "dict_type":
            cause, hint = f"{shown} is not allowed here", 'It must be an object: {"key": value}.'
        case _:
            cause, hint = f"{shown} is not allowed here", f"{expected}."
    return NetmutError(cause, hint, place.lstrip("."))


def _is_union_tag(step: str | int) -> bool:
    return isinstance(step, str) and (
        step.startswith("<") or step in ("str", "int", "[key]") or "[" in step
    )


def _keys_at(kind: Any, path: tuple[str | int, ...]) -> list[str]:
    for step in path:
        if isinstance(step, str) and step.startswith("<"):
            kind = next(t for t in _subtypes(kind) if Tag(step) in getattr(t, "__metadata__", ()))
        elif isinstance(step, str):
            model = _model_in(kind)
            field = model.model_fields.get(step)
            # A step that is no field is a key of a mapping, or a parameter of the model.
            extra = model.__annotations__.get("__pydantic_extra__", kind)
            kind = field.annotation if field else extra
    return [field.alias or name for name, field in _model_in(kind).model_fields.items()]


def _subtypes(kind: Any) -> list[Any]:
    return [kind, *(part for argument in get_args(kind) for part in _subtypes(argument))]


def _model_in(kind: Any) -> type[BaseModel]:
    return next(
        part for part in _subtypes(kind) if isinstance(part, type) and issubclass(part, BaseModel)
    )


def whole_number(name: str, value: object, least: int, most: int) -> int:
    """An argument that counts something. R and NumPy hand whole numbers over as floats."""
    number = as_whole(to_builtin(value))
    if isinstance(number, bool) or not (isinstance(number, int) and least <= number <= most):
        raise NetmutError(f"{value!r} is not allowed", f"Give {least:,} to {most:,}.", name)
    return number
