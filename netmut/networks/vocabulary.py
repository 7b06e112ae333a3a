"""The words by which ecologists label guilds, counts, sites, totals and abundances."""

import re
import unicodedata

_GUILD_WORDS = {
    "plants": r"plants?|pla|plt|plantas?|plantes?|pflanzen?|flowers?|flw|floral|hosts?|lower",
    "pollinators": (
        r"pollinators?|pol|poll|pollin|polinizador(es)?|pollinisateurs?|visitors?|insects?|"
        r"animals?|bees?|birds?|hummingbirds?|higher"
    ),
}
_NAME_WORDS = (
    r"species|sp|spp|spec|name|names|taxon|taxa|id|code|latin|scientific|accepted|"
    r"ge|gen|genus|epithet|visited|level"
)
_ATTRIBUTES = {
    "abundance": r"((plant|pollinator|animal|insect|bird|relative|floral|flower) )?abundances?",
    "flowers": r"(number|num|no|nr|n|total)( of)? flowers|flowers?( counts?| numbers?)?",
    "frequency": r"(freq|frequency|frequencies)( of \w+)?",
    "degree": r"degrees?|richness|links|partners",
    "mean": r"mean|average",
    "sampling": r"year|month|day|date|round|season|site|plot|transect|effort|altitude|elevation",
    "visits": r"(number|num|no|nr|n)( of)? visits",
    "individuals": r"(number|num|no|nr|n)( of \w+( \w+)?| individuals)",
}


def words(label: str) -> str:
    """A label as lower-case words, so that Plant_species, plant.species and PlantSpecies agree."""
    plain = unicodedata.normalize("NFKD", label[:200]).encode("ascii", "ignore").decode()
    return " ".join(re.findall(r"[a-z]+|\d+", re.sub(r"([a-z])([A-Z])", r"\1 \2", plain).lower()))


def _is(pattern: str, label: str) -> bool:
    return bool(re.fullmatch(pattern, words(label)))


def guild_named(label: str) -> str | None:
    """The guild whose species a header announces: "Plant species", but not "Plant family"."""
    if _is(r"(flowers?|floral) visitors?( \w+)?", label):
        return "pollinators"
    if _is(r"(flowers?|flw|plants?) visited( by \w+)?", label):
        return "plants"
    for guild, pattern in _GUILD_WORDS.items():
        if _is(rf"(({_NAME_WORDS}) )*(({pattern}) ?)+(({_NAME_WORDS}) ?)*", label):
            return guild
    return None


def guild_in_corner(label: str) -> str | None:
    r"""The rows' guild in a corner cell such as "Plant \ Pollinator"."""
    sides = [guild_named(side) for side in re.split(r"[\\/|]", label)]
    return sides[0] if len(sides) == 2 and None not in sides and sides[0] != sides[1] else None


def is_weight(label: str) -> bool:
    counted = r"visits|interactions?|individuals|indiv|ind|observations|records|visitors"
    return _is(
        r"((edge|link|interaction|connection|visit|visitation|total) )?"
        r"(weights?|freq|frequency|counts?|value|strength|abundance|rate|n|number|total)|"
        rf"((number|num|no|nr|n|nb|total|pollinator|insect)( of)? ?)?({counted})",
        label,
    )


def is_site(label: str) -> bool:
    return _is(r"(sites?|networks?|web|plots?|location|locality)( ?(name|id|code))?", label)


def is_total(label: str) -> bool:
    return _is(
        r"((grand|row|column|col|overall|marginal) ?)?"
        r"(totals?|totale?s?|tot|sums?|suma|summe|soma|somme|gesamt|all)"
        r"( (general|visits|interactions|links|individuals|per \w+|(number|no) of \w+))?",
        label,
    )


def names_a_whole_guild(label: str) -> bool:
    """True for "Pollinator id", and false for "Bees", which may be one column of a matrix."""
    return guild_named(label) is not None and bool(re.search(r"\b(pla|pol)", words(label)))


def is_index(label: str) -> bool:
    """Whether a header could stand over row numbers or codes rather than a species."""
    return (
        label in ("", "#")
        or _is(
            r"no|nr|num|number|id|index|code|row|unnamed \d+|(sp|species) (no|id|code)|species",
            label,
        )
        or names_a_whole_guild(re.sub(r"(?i)[\W_]*(no|nr|num|number)\W*$", "", label))
        or guild_in_corner(label) is not None
    )


def attribute_named(label: str) -> str | None:
    """The species attribute that a matrix's row or column holds, if it is not a species."""
    return next((name for name, pattern in _ATTRIBUTES.items() if _is(pattern, label)), None)
