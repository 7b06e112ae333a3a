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
    r"|interacoes|individuos|individus|individuen|individui|haufigkeit|times"
    r"|sightings|ejemplares|individuenzahl|blutenbesuche"
)
_COUNT = r"counts?|weights?|strength|anzahl|cantidad|quantidade|effectifs?|aantal|antal|pocet|maara"
_NUMBER = r"n|no|nr|nb|nbre|num|number|numero|nombre"
_AMOUNT = r"abund\w*|abondance|totals?|tot|sum|value|rate|quantity|qty|qtd|ind|interaction"
_COUNTED = r"visit|visita|int|obs|individual|record|specimen|observation|link|edge|connection"
_FILLER = (
    r"of|de|the|to|on|in|raw|original|final|corrected|observed|seen|caught"
    r"|recorded|legitimate|mean|\d+"
)
_FLOWERS = (
    r"flowers?|floral|flo?rs?|flws?|flores|fleurs|bluten|blooms?|inflorescences?|inflor\w*|heads"
    r"|flowerheads|umbels|capitula"
)
_OF_FLOWERS = (
    r"open|avail\w*|counted|units?|cover|dens\w*|resources?|display|standardi[sz]ed|relative"
    r"|plants?|species|patch(es)?|plot|quadrat|transect|m"
)
_OF_ONE_PLANT = r"^i[ns] |\bper (stem|stalk|shoot|head|inflor|capit|umbel|spike|plant|ind)"
_UNIT = r"min|mins|minutes?|h|hr|hours?|day|m 2|m"


@lru_cache(maxsize=20_000)
def claim_of(header: str) -> Claim:
    words = _without_units(header)
    if header == "0":  # as pandas calls the sizes of groups
        return Claim.N

    def has(pattern: str) -> bool:
        return any(re.fullmatch(pattern, word) for word in words)

    known = "|".join((_VISITS, _COUNT, _NUMBER, _AMOUNT, _COUNTED, _FILLER))
    rest = [word for word in words if not re.fullmatch(known, word)]
    rest = [word for word in rest if vocabulary.guild_named(word) != "pollinators"]
    if has(_FLOWERS):
        rest = [word for word in rest if not re.fullmatch(_FLOWERS, word)]
        if has(r"visited|probed|besuchte\w*|visitad[ao]s|visitees"):
            return Claim.UNKNOWN  # by one visitor: some studies weight their links by it
        if not has(r"visit\w*|interactions|freq\w*"):
            is_amount = all(re.fullmatch(_OF_FLOWERS, word) for word in rest)
            is_amount &= not re.search(_OF_ONE_PLANT, vocabulary.words(header))
            return Claim.FLOWERS if is_amount else Claim.OTHER
    if rest:
        is_other = _is_something_else(rest) or any(map(vocabulary.guild_named, rest))
        # "Visits in plot" and "transect count" may only say where the visits were counted.
        is_place = all(vocabulary.is_occasion(w) and not vocabulary.is_time_of_day(w) for w in rest)
        if has(_VISITS):
            return Claim.UNKNOWN if is_other and not is_place else Claim.AMOUNT
        is_numbered = re.fullmatch(r"[a-z]+ (\d+|[a-z])", " ".join(words))
        if is_numbered and vocabulary.is_occasion(words[0]):
            return Claim.UNKNOWN  # "Site 2" may hold the counts of that site
        if is_place and has(r"counts?|abund\w*|total"):
            return Claim.AMOUNT if has(_COUNTED) or has(r"abund\w*") else Claim.UNKNOWN
        return Claim.OTHER if is_other else Claim.UNKNOWN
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
    text = re.sub(rf" (per|por|pro|par)\b.*|\b\d+ ({_UNIT})\b", "", text)
    return re.sub(rf"\b({_VISITS}) ({_UNIT})$", r"\1", text).split()


def _is_something_else(words: list[str]) -> bool:
    text = " ".join(words)
    tests = (vocabulary.is_occasion, vocabulary.is_measurement, vocabulary.is_note)
    others = r"\b(id|code|type|species|richness|pollen|seeds?|fruits?|body|stems?|people)\b"
    singular = re.sub(r"s\b", "", text)
    is_known = any(test(text) or test(singular) for test in tests)
    return is_known or bool(re.search(others, text))
