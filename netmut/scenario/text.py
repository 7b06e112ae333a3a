"""Scenarios as JSON text: strict to read, and laid out for people when written."""

import json
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from netmut.errors import NetmutError


class _Pairs(list[tuple[str, Any]]):
    """An object's keys as they were written, duplicates included."""


def parse_json(text: str) -> Any:
    try:
        return _without_duplicates(json.loads(text, object_pairs_hook=_Pairs), "")
    except json.JSONDecodeError as error:
        raise NetmutError(
            f"this is not valid JSON ({error.msg})",
            "Look there for a missing or extra comma, bracket or straight double quote.",
            f"line {error.lineno}, column {error.colno}",
        ) from None
    except NetmutError:
        raise
    except (RecursionError, ValueError):
        raise NetmutError(
            "a number is too long, or brackets nest too deep", "Correct it."
        ) from None


def _without_duplicates(value: Any, place: str, depth: int = 0) -> Any:
    if depth > 20:
        raise RecursionError
    if isinstance(value, _Pairs):
        found: dict[str, Any] = {}
        for key, item in value:
            inner = f"{place}.{key}".lstrip(".")
            if key in found:
                raise NetmutError("duplicate key: it is given twice", "Keep one.", inner)
            found[key] = _without_duplicates(item, inner, depth + 1)
        return found
    if isinstance(value, list) and any(isinstance(item, list) for item in value):
        return [
            _without_duplicates(item, f"{place}[{k}]", depth + 1) for k, item in enumerate(value)
        ]
    return value


def format_json(data: dict[str, Any], source: Path = Path(), target: Path = Path()) -> str:
    """JSON with a matrix row on each line. File names move from folder `source` to `target`."""
    for reference in _file_references(data):
        if reference["file"].startswith(("~/", "~\\")):
            continue
        path = (source / reference["file"]).resolve()
        same_drive = path.drive == target.resolve().drive
        reference["file"] = Path(
            os.path.relpath(path, target.resolve()) if same_drive else path
        ).as_posix()
    return _laid_out(data, "") + "\n"


def _file_references(data: dict[str, Any]) -> Iterator[dict[str, Any]]:
    if isinstance(data.get("file"), str):
        yield data
    for value in data.values():
        if isinstance(value, dict):
            yield from _file_references(value)


def _laid_out(value: Any, indent: str) -> str:
    flat = json.dumps(value, ensure_ascii=False)
    inner = indent + "  "
    if isinstance(value, dict) and (len(flat) > 80 or not indent):
        lines = [
            f"{inner}{json.dumps(k, ensure_ascii=False)}: {_laid_out(v, inner)}"
            for k, v in value.items()
        ]
        return "{\n" + ",\n".join(lines) + f"\n{indent}}}"
    if isinstance(value, list) and len(flat) > 60 and isinstance(value[0], list | dict):
        return (
            "[\n"
            + ",\n".join(inner + json.dumps(v, ensure_ascii=False) for v in value)
            + f"\n{indent}]"
        )
    return flat
