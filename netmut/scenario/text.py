"""Scenarios as JSON or YAML text: read as people type them, and laid out for people."""

import json
import os
import re
import warnings
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from netmut.errors import NetmutError, clipped
from netmut.files import PathLike

if TYPE_CHECKING:
    from ruamel.yaml.error import StreamMark
    from ruamel.yaml.nodes import Node


class _Pairs(list[tuple[str, Any]]):
    """An object's keys as they were written, duplicates included."""


_TEXT, _DATE, _MERGE = (f"tag:yaml.org,2002:{kind}" for kind in ("str", "timestamp", "merge"))
_MAX_ALIASED = 1_000_000  # values that aliases may add
_STRING_OR_COMMENT = re.compile(
    r""""(?:[^"\\\n]|\\.)*"|'(?:[^'\\\n]|\\.)*'|//.*|/\*(?s:.*?)(?:\*/|$)"""
)
_BACKSLASH_HINT = "Write a Windows path with forward slashes, as in data/visits.csv."
# What stands at the place where reading stopped, its cause, and a hint.
_COMMON_MISTAKES = (
    (
        r"(NA|N/A|NaN|na)\b",
        "NA is not a value here",
        'Write a number, or leave the key out. A list by name takes "*" for the rest.',
    ),
    (
        r"(True|False|None|TRUE|FALSE|NULL)\b",
        "this is Python's or R's spelling",
        "Write true, false or null.",
    ),
    (
        r"[“”„‘’]",
        "these are curly quotes, as a word processor makes them",
        'Use straight double quotes: ".',
    ),
    (r"#", "# starts no comment in JSON", "Start it with //, or write the scenario as YAML."),
    (r"[\d.]*\s*%", "a percentage is not a number here", "Write 30% as 0.3."),
    (
        r"\d*\s*[*/^]\s*[\d(-]",
        "arithmetic is not worked out here",
        "Write the number, such as 0.25 or 1e-5.",
    ),
    (r"c?\(", "round brackets make no list", "Write [1, 2, 3]."),
    (r"=", "a key is followed by a colon, not by =", 'Write "key": value.'),
)


def is_yaml(path: PathLike) -> bool:
    return Path(path).suffix.lower() in (".yaml", ".yml")


def parse_yaml(text: str) -> Any:
    """As YAML 1.2, in which 1e-5 is a number and No is text. Only plain values are built."""
    from ruamel.yaml import YAML, YAMLError

    reader = YAML(typ="safe", pure=True)
    try:
        with warnings.catch_warnings(action="ignore"):
            root = reader.compose(text)
            if _expanded_size(root, {}, 0) > len(text) + _MAX_ALIASED:
                raise NetmutError(
                    "its aliases repeat too much, which is over the limit", "Write the values out."
                )
            _keep_as_text(root, set())
            return root and reader.constructor.construct_document(root)
    except YAMLError as error:
        mark, problem = getattr(error, "problem_mark", None), getattr(error, "problem", error)
        hint = "Check the indentation there, and put quotes around text with : or # in it."
        if "escape" in str(problem):
            hint = _BACKSLASH_HINT
        elif "alias" in str(error):
            hint = 'Put quotes around a name that starts with *, as in "*": 0.2.'
        elif "\\t" in str(problem):
            hint = "Indent with spaces, not tabs."
        place = _line_and_column(mark) if mark else ""
        raise NetmutError(
            f"this is not valid YAML ({clipped(str(problem), 120)})", hint, place
        ) from None
    except NetmutError:
        raise
    except (RecursionError, ValueError, TypeError, AssertionError):
        raise NetmutError(
            "a value cannot be read, or it nests too deep or holds itself", "Correct it."
        ) from None


def _expanded_size(node: Any, sizes: dict[int, int], depth: int) -> int:
    if depth > 40:
        raise RecursionError
    if id(node) not in sizes:
        items = node.value if node and isinstance(node.value, list) else []
        parts = [part for item in items for part in (item if isinstance(item, tuple) else [item])]
        sizes[id(node)] = 1 + sum(_expanded_size(part, sizes, depth + 1) for part in parts)
    return sizes[id(node)]


def _keep_as_text(node: "Node | None", seen: set[int]) -> None:
    """Keys and dates stay as they were typed, so that 007 is not 7. A repeated key is refused."""
    from ruamel.yaml.nodes import MappingNode, ScalarNode, SequenceNode

    if id(node) in seen:
        return
    seen.add(id(node))
    if isinstance(node, ScalarNode) and node.tag == _DATE:
        node.tag = _TEXT
    elif isinstance(node, SequenceNode):
        for item in node.value:
            _keep_as_text(item, seen)
    elif isinstance(node, MappingNode):
        keys = set()
        for position, (key, value) in enumerate(node.value):
            place = _line_and_column(key.start_mark)
            if not isinstance(key, ScalarNode):
                raise NetmutError("a key must be a name", "Write one key for each value.", place)
            if key.value in keys:
                raise NetmutError(f"duplicate key {clipped(key.value)!r}", "Keep one.", place)
            keys.add(key.value)
            if key.tag != _MERGE:
                node.value[position] = (ScalarNode(_TEXT, key.value, key.start_mark), value)
            _keep_as_text(value, seen)


def _line_and_column(mark: "StreamMark") -> str:
    return f"line {mark.line + 1}, column {mark.column + 1}"


def _parse_json5(text: str) -> Any:
    """With comments and trailing commas. It is far slower, so plain JSON does not come here."""
    import json5

    def place(position: int) -> str:
        line, column = text.count("\n", 0, position) + 1, position - text.rfind("\n", 0, position)
        return f"line {line}, column {column}"

    for part in _STRING_OR_COMMENT.finditer(text):  # JSON5 would drop such a backslash in silence
        escapes = re.findall(r"\\(u[0-9a-fA-F]{4}|.)", part[0]) if part[0][0] != "/" else ()
        if any(len(escape) == 1 and escape not in "\"'\\/bfnrt" for escape in escapes):
            raise NetmutError(
                "a backslash in text starts an escape", _BACKSLASH_HINT, place(part.start())
            )
    data, error, position = json5.parse(text, object_pairs_hook=_Pairs)
    if not error:
        return data
    if stop := re.search(r":(\d+) Unexpected .* at column (\d+)", error):
        lines_above = text.split("\n")[: int(stop[1]) - 1]
        position = sum(len(line) + 1 for line in lines_above) + int(stop[2]) - 1
    if text[:position].endswith(tuple("#%*^")):  # json5 stops one character after these
        position -= 1
    start = position - len(re.split(r"[^\w./]", text[max(position - 12, 0) : position])[-1])
    for pattern, cause, hint in _COMMON_MISTAKES:
        if any(re.compile(pattern).match(text, at) for at in (start, position)):
            raise NetmutError(cause, hint, place(start))
    before, first = text[max(start - 30, 0) : start], text[start : start + 1]
    if re.search(r":\s*-?\d+,$", before) and first.isdigit():
        raise NetmutError("this is a decimal comma", "Write 0.5, with a point.", place(start))
    hint = "Look there for a missing or extra comma, bracket or straight double quote."
    if re.search(r":\s*$", before) and first.isalpha():
        hint = "Put double quotes around text."
    raise NetmutError("this is not valid JSON", hint, place(position))


def parse_json(text: str) -> Any:
    if not text.strip():
        raise NetmutError("the file is empty", "`netmut init` writes a scenario to start from.")
    try:
        try:
            data = json.loads(text, object_pairs_hook=_Pairs)
        except json.JSONDecodeError:
            data = _parse_json5(text)
        return _without_duplicates(data, "")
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
        mapping: dict[str, Any] = {}
        for key, item in value:
            key_place = f"{place}.{key}".lstrip(".")
            if key in mapping:
                raise NetmutError("duplicate key: it is given twice", "Keep one.", key_place)
            mapping[key] = _without_duplicates(item, key_place, depth + 1)
        return mapping
    if isinstance(value, list) and any(isinstance(item, list) for item in value):
        return [
            _without_duplicates(item, f"{place}[{k}]", depth + 1) for k, item in enumerate(value)
        ]
    return value


def format_json(data: dict[str, Any]) -> str:
    """JSON with a matrix row on each line."""
    return _pretty_json(data, "") + "\n"


def format_yaml(
    data: dict[str, Any],
    comment: Callable[[tuple[str, ...]], str],
    path: tuple[str, ...] = (),
    examples: Mapping[str, Mapping[str, list[object]]] | None = None,
) -> str:
    """YAML with a comment above each key that has one. Inner values are JSON, which YAML reads.

    `examples` has further items for a top-level list, under captions. They are commented out.
    """
    lines, indent = [], "  " * len(path)
    for key, value in data.items():
        is_word = re.fullmatch(r"[A-Za-z]\w*", key, re.ASCII)
        plain_key = key if is_word else json.dumps(key, ensure_ascii=False)
        if comment_text := comment((*path, key)):
            lines.append(f"{indent}# {' '.join(comment_text.split())}")
        if examples and examples.get(key):
            lines += [f"{plain_key}:", *(f"  - {_yaml_value(item)}" for item in value)]
            for caption, items in examples[key].items():
                lines.append(f"  ## {' '.join(caption.split())}")
                lines += [f"  # - {_yaml_value(item)}" for item in items]
        elif isinstance(value, dict) and value and path in ((), ("guilds",), ("layers",)):
            lines.append(f"{indent}{plain_key}:")
            lines.append(format_yaml(value, comment, (*path, key)).rstrip("\n"))
        else:
            value_text = _for_yaml(_pretty_json(value, indent + "  "))
            lines.append(f"{indent}{plain_key}: {value_text}")
    return "\n".join(lines) + "\n"


def _yaml_value(value: object) -> str:
    return _for_yaml(json.dumps(value, ensure_ascii=False))


def _for_yaml(json_text: str) -> str:
    """YAML 1.1, which many tools still read, takes 1e-05 for text unless it has a point."""
    return re.sub(
        r'"(?:[^"\\]|\\.)*"|(?<![\d.])\d+(?=e[-+])',
        lambda match: f"{match[0]}.0" if match[0].isdigit() else match[0],
        json_text,
    )


def move_file_names(data: dict[str, Any], source: Path, target: Path) -> None:
    """Keep the files that a scenario names reachable when it moves between these folders."""
    for reference in _file_references(data):
        if reference["file"].startswith(("~/", "~\\")):
            continue
        path = (source / reference["file"]).resolve()
        same_drive = path.drive == target.resolve().drive
        moved = os.path.relpath(path, target.resolve()) if same_drive else path
        reference["file"] = Path(moved).as_posix()


def _file_references(data: dict[str, Any]) -> Iterator[dict[str, Any]]:
    if isinstance(data.get("file"), str):
        yield data
    listed = data["patches"] if isinstance(data.get("patches"), list) else ()
    for value in (*data.values(), *listed):
        if isinstance(value, dict):
            yield from _file_references(value)


def _pretty_json(value: object, indent: str) -> str:
    flat = json.dumps(value, ensure_ascii=False)
    inner = indent + "  "
    if isinstance(value, dict) and (len(flat) > 80 or not indent):
        lines = [
            f"{inner}{json.dumps(k, ensure_ascii=False)}: {_pretty_json(v, inner)}"
            for k, v in value.items()
        ]
        return "{\n" + ",\n".join(lines) + f"\n{indent}}}"
    if isinstance(value, list) and len(flat) > 60 and isinstance(value[0], list | dict):
        lines = [inner + json.dumps(item, ensure_ascii=False) for item in value]
        return "[\n" + ",\n".join(lines) + f"\n{indent}]"
    return flat
