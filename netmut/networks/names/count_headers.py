"""What a header claims of the numbers under it. Their contents then have to bear it out."""

import re
from enum import Enum
from functools import lru_cache

from netmut.networks.names import vocabulary


class Claim(Enum):
    VISITS = "visits or individuals"
    N = "a number of things"
    NUMBER = "a number, which may be a count or a serial number"
    AMOUNT = "an amount, which may belong to the visit, the species or the site"
    FLOWERS = "flowers"
    OTHER = "something else"
    UNKNOWN = "nothing that is known"


COUNTS = (Claim.VISITS, Claim.N, Claim.NUMBER, Claim.AMOUNT)
_VISITS = (
    r"visits|visitations?|interactions|individuals|indivs?|inds|visitors|observations|records"
    r"|specimens|captures|contacts|freq\w*|frec\w*|visitas|visites|visite|besuche|interacciones"
    r"|interacoes|individuos|individus|individuen|individui|haufigkeit"
)
_COUNT = r"counts?|weights?|strength|anzahl|cantidad|quantidade|effectifs?|aantal|antal|pocet|maara"
_NUMBER = r"n|no|nr|nb|num|number|numero|nombre"
_AMOUNT = r"abund\w*|abondance|totals?|tot|sum|value|rate|quantity|qty|ind|interaction"
_COUNTED = r"visit|visita|int|obs|individual|record|specimen|observation|link|edge|connection"
_FILLER = r"of|de|the|to|on|raw|original|observed|seen|recorded|legitimate|mean|\d+"
_FLOWERS = (
    r"flowers?|floral|flo?rs?|flws?|flores|fleurs|bluten|blooms?|inflorescences?|inflor\w*|heads"
    r"|flowerheads|umbels|capitula"
)
_UNIT = r"min|mins|minutes?|h|hr|hours?|day|m 2|m"


@lru_cache(maxsize=20_000)
def claim_of(header: str) -> Claim:
    words = _without_units(header)

    def has(pattern: str) -> bool:
        return any(re.fullmatch(pattern, word) for word in words)

    known = "|".join((_VISITS, _COUNT, _NUMBER, _AMOUNT, _COUNTED, _FILLER))
    rest = [word for word in words if not re.fullmatch(known, word)]
    rest = [word for word in rest if vocabulary.guild_named(word) != "pollinators"]
    if has(_FLOWERS):
        if not has(r"visit\w*|probed|interactions|freq\w*"):
            return (
                Claim.OTHER
                if _is_something_else(rest, besides=("cover", "units", "unit"))
                else Claim.FLOWERS
            )
        if has("visited|probed"):
            return Claim.OTHER  # by one visitor
        rest = [word for word in rest if not re.fullmatch(_FLOWERS, word)]
    if rest:
        if _is_something_else(rest) or any(map(vocabulary.guild_named, rest)):
            return Claim.UNKNOWN if has(_VISITS) else Claim.OTHER
        return Claim.AMOUNT if has(f"{_VISITS}|counts?|abund\\w*|quantity") else Claim.UNKNOWN
    if has(f"{_VISITS}|{_COUNT}"):
        return Claim.VISITS
    if has(_AMOUNT):
        return Claim.AMOUNT
    # "No. of bees" counts them, and "bee no." may number them.
    if not words or not re.fullmatch(_NUMBER, words[0]):
        return Claim.UNKNOWN
    return Claim.N if words[1:] or words == ["n"] else Claim.NUMBER


def is_weight(header: str) -> bool:
    return claim_of(header) in COUNTS


def _without_units(header: str) -> list[str]:
    text = vocabulary.words(header)
    text = re.sub(
        r"\b(n|no|nr|nb|num|tot|total)(?=visit|ind|obs|int|bees|poll|fl[ow])", r"\1 ", text
    )
    text = re.sub(r"(?<=[a-z]{3})(count|freq|abund)", r" \1", text)
    text = re.sub(rf" (per|por|pro|par)\b.*|( in)? \d+ ({_UNIT})\b.*", "", text)
    return re.sub(rf"\b({_VISITS}) ({_UNIT})$", r"\1", text).split()


def _is_something_else(words: list[str], besides: tuple[str, ...] = ()) -> bool:
    text = " ".join(word for word in words if word not in besides)
    tests = (vocabulary.is_occasion, vocabulary.is_measurement, vocabulary.is_note)
    others = r"\b(id|code|type|species|richness|pollen|seeds?|fruits?|body|stems?|people)\b"
    singular = re.sub(r"s\b", "", text)
    is_known = any(test(text) or test(singular) for test in tests)
    return is_known or bool(re.search(others, text))
