"""Tell spellings of one name from different names."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence

from netmut.errors import counted, some, warn

_MAX_COMPARED = 5000


def spelling_key(name: str) -> str:
    """The same for names that differ only in case, dots, spaces and underscores."""
    if sum(map(str.isalpha, name[:12])) < 4:
        return name  # in a short code, such as aB or P.1, every character may count
    return re.sub(r"(?<!\d) | (?!\d)", "", " ".join(re.split(r"[ ._]+", name.casefold())))


def spelling_map(
    names: Iterable[str], guild: str, key: Callable[[str], str] = spelling_key
) -> dict[str, str]:
    """For each name, the spelling that stands for it: well formed, and then the commonest."""
    counts, spellings = Counter(names), dict[str, list[str]]()
    for name in counts:
        spellings.setdefault(key(name), []).append(name)
    canonical: dict[str, str] = {}
    merged = []
    for variants in spellings.values():
        best = min(variants, key=lambda n: (n != n.capitalize(), "_" in n, -counts[n]))
        canonical |= dict.fromkeys(variants, best)
        merged += [f"{name!r} as {best!r}" for name in variants if name != best]
    if merged:
        warn(f"Merged {counted(len(merged), 'other spelling')} of the {guild}: {some(merged, 4)}.")
    return canonical


def merge_spellings(names: Iterable[str], guild: str) -> tuple[list[str], dict[str, int]]:
    """The distinct species, and for each spelling its position among them."""
    spelling = spelling_map(names, guild)
    position = {name: k for k, name in enumerate(dict.fromkeys(spelling.values()))}
    return list(position), {name: position[best] for name, best in spelling.items()}


def warn_of_typos(names: Sequence[str], guild: str) -> None:
    """Names one letter apart may be one species, or two. Only the user can tell."""
    seen: dict[str, str] = {}
    pairs: dict[tuple[str, str], None] = {}
    for name in names if len(names) <= _MAX_COMPARED else ():
        # Morphospecies differ by a number or a letter, and are meant to.
        if not 8 <= len(name) <= 60 or re.search(r"\d|\bspp?\b|[ ._]\w{1,2}$|_sp|\(", name):
            continue
        key = name.casefold()
        for variant in (key, *(key[:k] + key[k + 1 :] for k in range(len(key)))):
            if (other := seen.setdefault(variant, name)) != name:
                pairs[other, name] = None
    if pairs:
        examples = some((f"{one} / {other}" for one, other in pairs), 4)
        warn(f"These {guild} are kept apart, but differ by a letter and may be typos: {examples}.")
