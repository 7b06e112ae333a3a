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
        r"poll?inators?|pol|poll|pollin|polinizador(es|as)?|pollinisateurs?|visitors?|insects?|"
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


def guild_mentioned(label: str) -> str | None:
    """The one guild that a header speaks of, as "forage plant" and "visitor group" do."""
    guilds = [guild for guild, pattern in _GUILD_WORDS.items() if mentions(pattern, label)]
    is_aside = mentions(r"type|kind|part|form|shape|stage|state|activity|present|real", label)
    return guilds[0] if len(guilds) == 1 and not is_aside else None


def guild_in_corner(label: str) -> str | None:
    r"""The rows' guild in a corner cell such as "Plant \ Pollinator"."""
    guilds = [guild_named(part) for part in re.split(r"[\\/|]", label)]
    return guilds[0] if len(guilds) == 2 and None not in guilds and guilds[0] != guilds[1] else None


def mentions(pattern: str, label: str) -> bool:
    return bool(re.search(rf"\b({pattern})\b", words(label)))


def site_rank(label: str) -> int:
    """0 for a header that names no place. A site ranks above the plots within it."""
    places = (
        r"plots?|parcela|parcelle",
        r"meadow|farm|garden|orchard|park|forest|bosque|finca|patch|population|pop|place",
        r"location|locality|localidad|localidade|local|lieu|station|island|fundort",
        r"sites?|networks?|web|sitio|sito|standort",
    )
    pattern = (
        r"((study|sampling|field|botanical|verbatim|id) )?({})( ?(name|id|code|no|nr|number))?"
    )
    return max(
        (k for k, words in enumerate(places, 1) if _is(pattern.format(words), label)), default=0
    )


def is_life_form(label: str) -> bool:
    return _is(r"(plant )?((life|growth) ?(form|history|cycle|habit)|habit)", label)


def is_status(label: str) -> bool:
    """Whether a header says if a species is native or alien, or is to be excluded."""
    subject = r"((plant|pollinator|visitor|species|is) )?"
    kinds = r"native|non ?native|alien|exotic|invasive|invader|introduced|excluded?"
    return _is(rf"{subject}(({kinds}|invasion|origin) )?(status|origin|{kinds})", label)


def describes_species(label: str) -> bool:
    return is_life_form(label) or is_status(label)


def is_year(label: str) -> bool:
    return _is(r"(sampling |study )?(years?|yr|yy|yyyy|ano|anio|annee|anno|jahr|jaar)", label)


def is_date(label: str) -> bool:
    return mentions(r"(\w*date|fecha|\w*datum)(time)?", label) or _is(r"data|timestamp", label)


def dates_something_else(label: str) -> bool:
    """Whether a date is that of the paperwork or of the site's management, and not of a survey."""
    paperwork = r"id|(enter|entr|det|ident|modif|updat|check|creat|pub)\w*"
    return mentions(rf"{paperwork}|(mow|sow|cut|spray|graz|burn|fire|harvest|planting)\w*", label)


def dates_a_survey(label: str) -> bool:
    qualifier = r"(event|sampl|survey|collect|obs|visit|capture|census|field)\w*"
    return _is(rf"({qualifier} )?(date|fecha|datum|data)( (of )?{qualifier}| time)?", label)


def is_day_of_year(label: str) -> bool:
    return _is(
        r"doy|day ?(of)? ?(the )?(year|yr)|(julian|ordinal) ?(day|date)?|[jy] ?day|jdate", label
    )


def date_part(label: str) -> str | None:
    """ "day" or "month", for a date that is spread over several columns."""
    parts = {"day": "day|dd|dia|tag|jour|giorno|dag", "month": "month|mm|mes|monat|mois|mese|maand"}
    field = "((sampling|collection|event) )?"
    return next((part for part, names in parts.items() if _is(f"{field}({names})", label)), None)


def is_time_of_day(label: str) -> bool:
    return mentions(r"time|hour|hora|zeit|heure|minute|start|end|interval", label)


def is_occasion(label: str) -> bool:
    """Whether a header says where or when a row was sampled."""
    tests = (site_rank, is_year, is_date, is_day_of_year, date_part, is_time_of_day)
    return any(test(label) for test in tests) or mentions(
        r"period|periodo|month|mes|monat|day|dia|tag|week|round|ronda|tanda|runde|season"
        r"|transect|transecto|census|survey|session|sample|rep|replicate|block|treatment|habitat"
        r"|quadrat|site|plot|strip|trap|camera|walk|watch|section",
        label,
    )


def is_note(label: str) -> bool:
    """Whether a header is over something that describes a species or a record, and names none."""
    return mentions(
        r"notes?|comments?|remarks?|notas|observaciones|bemerkung(en)?|famil(y|ia|ie|le)|order"
        r"|orden|class|tribe|origin|status|native|group|guild|role|sex|caste|observer|collector"
        r"|recorder|authors?|authority|units?|weather|method|colou?r|common|vernacular|english"
        r"|behaviou?r|reference|citation|rank|path|url|country",
        label,
    )


def is_measurement(label: str) -> bool:
    return mentions(
        r"[cmk]m|m ?2|[mu]l|[mk]g|deg|percent|pct|height|length|width|depth|diameter|size|mass"
        r"|volume|area|cover|concentration|sla|itd|temp|temperature|wind|humidity|cloud|lat"
        r"|latitude|lon|long|longitude|altitude|elevation|distance|duration|minutes|min|corolla"
        r"|nectar|tongue|proboscis|altura|longitud|effort|rain|rainfall|precipitation|seconds|secs?",
        label,
    )


def names_a_genus(label: str) -> bool:
    mentions_genus = mentions(r"ge|gen|genus|genera|genero|gattung|genre", label)
    return mentions_genus and not names_a_species(label)


def names_a_species(label: str) -> bool:
    return mentions(r"sp|spp|spec|species|epithet|especie|espece|art|specific", label)


def is_interaction_kind(label: str) -> bool:
    return _is(
        r"((interaction|association|relationship) ?)?(type|kind)( name)?"
        r"|interaction|relationship|association",
        label,
    )


def is_negation(label: str) -> bool:
    """Whether a true value says that the interaction was looked for and not seen, as in GloBI."""
    return _is(r"(is )?(negated|absent)", label)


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
        r"0|na( na| sp)+|none|nothing|nil|nd|n d|empty|blank"
        r"|ninguno|nenhum|nada|keine?( besuche?)?|aucun"
        r"|not (recorded|observed|applicable|on flower)"
        r"|(no|sin|sem) ?(flowers?|flor|data|datos|visits?|visitas?|visitors?|plants?"
        r"|pollinators?|insects?|bees?|interactions?|observations?|records?)( \w+)?"
        r"|in flight|flying|on (the )?ground"
    )
    return len(name) < 30 and name.isascii() and _is(pattern, name)


def names_visitors(label: str) -> bool:
    """Whether a name is that of a common group of visitors, such as "solitary bees"."""
    return mentions(
        r"\w*(bees?|fl(y|ies))|wasps?|beetles?|moths?|ants?|\w*birds?|bats?|syrphids?|\w+ptera|bombus|apis",
        label,
    )


def is_total(label: str) -> bool:
    return _is(
        r"((grand|row|column|col|overall|marginal) ?)?"
        r"(totals?|totale?s?|tot|sums?|suma|summe|soma|somme|gesamt|all)"
        r"( (general|visits|interactions|links|individuals|per \w+|(number|no) of \w+))?"
        r"|(sub)?total (\w+ )?(bees|flies|insects|pollinators|visitors)",
        label,
    )


def is_total_over_sites(label: str) -> bool:
    """ALL and TOT may be the codes of sites."""
    return is_total(label) and len(label) > 3


def names_a_whole_guild(label: str) -> bool:
    """True for "Pollinator id", and false for "Bees", which may be one column of a matrix."""
    return guild_named(label) is not None and bool(
        re.search(r"\b(pla|pol)| (id|code)$", words(label))
    )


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
