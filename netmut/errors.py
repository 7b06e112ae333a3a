"""The one exception family for a user's mistakes, and helpers for their messages."""

import difflib
import importlib
import inspect
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import ModuleType


class NetmutError(ValueError):
    """A mistake in the input: where it is, its cause, and how to mend it."""

    def __init__(self, cause: str, mend: str = "", place: str = "", file: str = "") -> None:
        super().__init__(cause, mend, place, file)
        self.cause, self.mend, self.place, self.file = cause, mend, place, file

    def __str__(self) -> str:
        message = ": ".join(part for part in (self.file, self.place, self.cause) if part)
        return f"{message.rstrip('.')}. {self.mend}".rstrip()


class NetmutWarning(UserWarning):
    """Something netmut assumed, set aside or doubts. The run goes on."""


class Caution(str):
    """A note that bears on whether a result is right, so that its finding repeats it."""


_QUIET = ContextVar("quiet", default=False)
_NOTES: ContextVar[list[str] | None] = ContextVar("notes", default=None)


@contextmanager
def collecting_notes(apart: bool = False) -> Iterator[list[str]]:
    """Collect the notes that are given inside, shown or not. Unless `apart`, they pass on."""
    outer, notes = _NOTES.get(), list[str]()
    token = _NOTES.set(notes)
    try:
        yield notes
    finally:
        _NOTES.reset(token)
        if outer is not None and not apart:
            outer += notes


def warn(message: str) -> None:
    if (notes := _NOTES.get()) is not None:
        notes.append(message)
    if _QUIET.get():
        return
    # The warning belongs to the user's own line, not to one of ours.
    level, frame = 1, inspect.currentframe()
    while frame and frame.f_globals.get("__name__", "").startswith("netmut."):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, NetmutWarning, stacklevel=level)


def caution(message: str) -> None:
    warn(Caution(message))


@contextmanager
def quietly() -> Iterator[None]:
    """Give no warnings. Unlike warnings.catch_warnings, this is safe on several threads."""
    token = _QUIET.set(True)
    try:
        yield
    finally:
        _QUIET.reset(token)


@contextmanager
def discarding_notes() -> Iterator[None]:
    """For trial work, whose notes are neither shown nor kept with a result."""
    with quietly(), collecting_notes(apart=True):
        yield


@contextmanager
def located(place: str = "", file: object = None) -> Iterator[None]:
    """Add the enclosing place and file to an error that does not yet name its file."""
    try:
        yield
    except NetmutError as error:
        if not error.file:
            error.place = ".".join(part for part in (place, error.place) if part)
            error.file = str(file or "")
        raise


def some(names: Iterable[object], most: int = 5) -> str:
    """The first few names, for a message."""
    texts = [clipped(str(name)) for name in names]
    rest = f" and {len(texts) - most:,} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + rest


def clipped(text: str, most: int = 60) -> str:
    return text if len(text) <= most else text[: most - 1] + "…"


def counted(number: int, noun: str) -> str:
    ending = "" if noun.endswith("species") else "es" if noun.endswith("ch") else "s"
    return f"{number:,} {noun}" + ("" if number == 1 else ending)


def suggest_name(word: str, known: Iterable[str]) -> str:
    """A hint for an unknown name: the closest known one, and what else is allowed."""
    choices = list(known)
    return choices_hint(choices, closest_name(word, choices, cutoff=0.5))


def closest_name(word: str, choices: list[str], cutoff: float) -> str | None:
    folded = {choice.casefold(): choice for choice in choices}
    close = difflib.get_close_matches(word.casefold()[:200], folded, n=1, cutoff=cutoff)
    return folded[close[0]] if close else None


def choices_hint(choices: list[str], guess: str | None) -> str:
    question = "" if guess is None else f"Did you mean {guess!r}? "
    return f"{question}Choose from: {some(choices, 20)}." if choices else "Remove it."


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    try:
        return importlib.import_module(module)
    except ImportError:
        package = module.split(".")[0]
        specs = " ".join(f'"{requirement}"' for requirement in _requirements(extra) or [package])
        raise NetmutError(
            f"{purpose} needs the package {package}, which is not installed",
            f"Install it, as netmut[{extra}] would, with: python -m pip install {specs}",
        ) from None


def _requirements(extra: str) -> list[str]:
    """They install the same way whether netmut came from a folder, a wheel or a URL."""
    from importlib import metadata

    try:
        parts = [line.partition(";") for line in metadata.requires("netmut") or ()]
    except metadata.PackageNotFoundError:
        return []
    return [name.strip() for name, _, marker in parts if f"'{extra}'" in marker.replace('"', "'")]
