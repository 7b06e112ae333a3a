"""The words by which ecologists label guilds, counts, sites, totals and abundances."""

import re
import unicodedata
from functools import lru_cache

_GUILD_WORDS = {
    "plants": (
        r"plants?|pla|plt|plantas?|plantes?|pflanzen?(art)?|piant[ae]|planten"
        r"|flor(es)?|fleurs?|flowering|flowers?|flw|floral|hosts?|lower"
    ),
    "pollinators": (
        r"pollinators?|pol|poll|pollin|polinizador(es)?|pollinisateurs?|visitors?|insects?|"
        r"animals?|bees?|birds?|hummingbirds?|higher|bestauber|besucher|insekt(en)?|insectos?|"
        r"insectes?|visitantes?|abejas?|abelhas?|impollinatori?e?|bumblebees?|butterfl(y|ies)|"
        r"hoverfl(y|ies)|herbivores?"
    ),
}
_NAME_WORDS = (
    r"species|sp|spp|spec|name|names|taxon|taxa|id|code|latin|scientific|accepted|"
    r"ge|gen|genus|genera|genero|gattung|epithet|visited|level|especies?"
    r"|espece|art|nombre|nom|de|of"
)
_ATTRIBUTES = {
    "abundance": (
        r"((plant|pollinator|animal|insect|bird|relative|floral|flower) )?"
        r"(abundances?|abundancia|abundanz|abondance|abund|densit(y|e)|densidad)"
    ),
    "flowers": (
        r"(number|num|no|nr|n|total)( of)? flowers|flowers?( counts?| numbers?)?"
        r"|((n|no|numero)( de)? )?flores|bluten"
    ),
    "frequency": r"(freq|frequency|frequencies)( of \w+)?",
    "degree": r"degrees?|richness|links|partners",
    "mean": r"mean|average",
    "sampling": r"year|month|day|date|round|season|site|plot|transect|effort|altitude|elevation",
    "visits": r"(number|num|no|nr|n)( of)? visits",
    "individuals": r"(number|num|no|nr|n)( of \w+( \w+)?| individuals)",
}


@lru_cache(maxsize=20_000)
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
    guilds = [guild_named(part) for part in re.split(r"[\\/|]", label)]
    return guilds[0] if len(guilds) == 2 and None not in guilds and guilds[0] != guilds[1] else None


def is_weight(label: str) -> bool:
    english = r"visits|interactions?|individuals|indiv|ind|observations|records|visitors"
    foreign = (
        r"frecuencia|frequencia|frequence|anzahl|haufigkeit|besuche|visitas"
        r"|visites|interacciones|cantidad|aantal|antal"
    )
    return _is(
        r"((edge|link|interaction|connection|visit|visitation|total) )?"
        r"(weights?|freq|frequency|counts?|value|strength|abundance|rate|n|number|total)|"
        rf"((number|num|no|nr|n|nb|total|pollinator|insect)( of)? ?)?({english})|"
        rf"((n|no|numero|nombre)( de)? )?({foreign})",
        label,
    )


def _has(pattern: str, label: str) -> bool:
    return bool(re.search(rf"\b({pattern})\b", words(label)))


def hints_at_counts(label: str) -> bool:
    return _has(
        r"sum|obs|freq\w*|counts?|visit(s|ation)?|n|num|total|abund\w*|weight|int|strength", label
    )


def is_site(label: str) -> bool:
    places = (
        r"sites?|networks?|web|plots?|location|locality|sitio|localidad|local"
        r"|standort|lieu|station|island"
    )
    return _is(rf"(study |sampling )?({places})( ?(name|id|code))?", label)


def is_year(label: str) -> bool:
    return _is(r"(sampling |study )?(years?|yr|ano|anio|annee|anno|jahr|jaar)", label)


def is_date(label: str) -> bool:
    return _is(
        r"(event |sampling |collection |observation )?(date|fecha|datum|data)( time)?", label
    )


def is_day_of_year(label: str) -> bool:
    return _is(r"doy|day of (the )?year|(julian|ordinal)( day| date)?|jday|yday", label)


def is_occasion(label: str) -> bool:
    """Whether a header says where or when a row was sampled."""
    return any(test(label) for test in (is_site, is_year, is_date, is_day_of_year)) or _has(
        r"period|month|mes|monat|day|dia|tag|week|round|season|time|hour|hora|zeit|start|end"
        r"|transect|census|survey|session|sample|rep|replicate|block|treatment|habitat|quadrat"
        r"|site|plot",
        label,
    )


def is_note(label: str) -> bool:
    """Whether a header is over something that describes a species or a record, and names none."""
    return _has(
        r"notes?|comments?|remarks?|notas|observaciones|bemerkung(en)?|famil(y|ia|ie|le)|order"
        r"|orden|class|tribe|origin|status|native|group|guild|role|sex|caste|observer|collector"
        r"|recorder|authors?|authority|units?|weather|method|colou?r|common|vernacular|english"
        r"|behaviou?r|reference|citation|rank|path|url|country",
        label,
    )


def is_measurement(label: str) -> bool:
    return _has(
        r"[cmk]m|m ?2|[mu]l|[mk]g|deg|percent|pct|height|length|width|depth|diameter|size|mass"
        r"|volume|area|cover|concentration|sla|itd|temp|temperature|wind|humidity|cloud|lat"
        r"|latitude|lon|long|longitude|altitude|elevation|distance|duration|minutes|min|corolla"
        r"|nectar|tongue|proboscis|altura|longitud",
        label,
    )


def names_a_genus(label: str) -> bool:
    return _has(r"ge|gen|genus|genera|genero|gattung|genre", label) and not names_a_species(label)


def names_a_species(label: str) -> bool:
    return _has(r"sp|spp|spec|species|epithet|especie|espece|art|specific", label)


def is_interaction_kind(label: str) -> bool:
    return _is(
        r"((interaction|association|relationship) ?)?(type|kind)( name)?"
        r"|interaction|relationship|association",
        label,
    )


def is_visit(kind: str) -> bool | None:
    """True for a visit to a flower, False for another known interaction, and otherwise None."""
    if re.search(r"visit|pollinat|polini|flower|nectar|pollen", words(kind)):
        return True
    other = (
        r"eat|dispers|parasit|host|prey|preda|herbiv|frugiv|kill|pathogen"
        r"|adjacent|occur|nest|egg|oviposit|vector|symbio"
    )
    return False if re.search(other, words(kind)) else None


def is_placeholder(name: str) -> bool:
    """What people write where there was no plant, or no visitor."""
    pattern = (
        r"0|none|nothing|nil|nd|n d|empty|blank|ninguno|keine?|aucun"
        r"|not (recorded|observed|applicable|on flower)"
        r"|(no|sin|sem) ?(flowers?|flor|data|datos|visits?|visitas?|visitors?|plants?"
        r"|pollinators?|insects?|bees?|interactions?|observations?|records?)( \w+)?"
        r"|in flight|flying|on (the )?ground"
    )
    return len(name) < 30 and name.isascii() and _is(pattern, name)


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
            r"no|nr|num|number|id|index|code|row|(record|obs|observation|row|unique)"
            r" (id|no)|unnamed \d+|(sp|species) (no|id|code)|species",
            label,
        )
        or names_a_whole_guild(re.sub(r"(?i)[\W_]*(no|nr|num|number)\W*$", "", label))
        or guild_in_corner(label) is not None
    )


def attribute_named(label: str) -> str | None:
    """The species attribute that a matrix's row or column holds, if it is not a species."""
    return next((name for name, pattern in _ATTRIBUTES.items() if _is(pattern, label)), None)
