"""Read text however it was saved."""

import codecs
import re
from collections.abc import Iterable

from netmut.errors import NetmutError, clipped, warn

_BYTE_ORDER_MARKS = [
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_CODE_PAGES = ("cp1252", "mac_roman")
_UNDECODED = re.compile("\ufffd([89A-F][0-9A-F])")
_ENCODING_HINT = "Save it as UTF-8, or set the encoding option (such as cp1252 or mac_roman)."


def decode(data: bytes, encoding: str | None = None) -> str:
    """Text with plain line ends. A guessed code page is reported."""
    text = decode_table(data, encoding)
    check_decoded(text.split() if _UNDECODED.search(text) else ())
    return text


def decode_table(data: bytes, encoding: str | None = None) -> str:
    """As `decode`, but a byte in doubt is marked, since it may be in a cell that is never used."""
    chosen = encoding or _detect_encoding(data)
    try:
        text = data.decode(chosen, "strict" if encoding else "surrogateescape")
    except (UnicodeError, LookupError) as error:
        raise NetmutError(f"cannot be read as {chosen} text ({error})", _ENCODING_HINT) from None
    if text.count("\0") > text.count("\n") // 10 + (text.count("\n") > 1):
        raise NetmutError("this is not a text file", "Save it as UTF-8 text.")
    if not text.isascii():
        text = re.sub("[\udc80-\udcff]", lambda byte: f"\ufffd{ord(byte[0]) & 0xFF:X}", text)
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def check_decoded(names: Iterable[str]) -> None:
    """Refuse a name in which `decode_table` has marked a byte."""
    for name in filter(_UNDECODED.search, names):
        readings = (f"{clipped(_read_as(name, page))!r} as {page}" for page in _CODE_PAGES)
        raise NetmutError(
            f"the file is not UTF-8, and one word reads {' or '.join(readings)}", _ENCODING_HINT
        )


def _read_as(text: str, code_page: str) -> str:
    return _UNDECODED.sub(lambda byte: bytes.fromhex(byte[1]).decode(code_page, "replace"), text)


def _detect_encoding(data: bytes) -> str:
    for bom, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(bom):
            return encoding
    head = data[:4096]
    if head.count(0) > len(head) / 4:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        data.decode("utf-8")
    except UnicodeError:
        text = data.decode("utf-8", "replace")
        # Accents that are valid UTF-8 do not come by chance: this is UTF-8 with a damaged byte.
        mostly_valid = len(re.findall(r"[^\0-\x7f\ufffd]", text)) >= text.count("\ufffd")
        return "utf-8" if 0 in data or mostly_valid else _legacy_encoding(data)
    return "utf-8"


def _legacy_encoding(data: bytes) -> str:
    """The code page whose words look like words; or, if neither's do, plain ASCII."""
    all_words = set(re.findall(rb"[A-Za-z\x80-\xff]+", data))
    words = sorted(word for word in all_words if not word.isascii())
    readings = {
        page: [word.decode(page, "replace") for word in words[:2000]] for page in _CODE_PAGES
    }
    scores = {page: sum(map(_plausibility, text)) for page, text in readings.items()}
    other_script = any(re.search(rb"[\x80-\xff]{4}", word) for word in words)
    if scores["cp1252"] == scores["mac_roman"] or other_script:
        return "ascii"
    best = max(scores, key=scores.__getitem__)
    warn(
        f"The file is not UTF-8 and was read as {best}, which gives {readings[best][0]!r}. "
        "If that is wrong, set the encoding option."
    )
    return best


def _plausibility(word: str) -> int:
    score = 0
    for position, letter in enumerate(word):
        if letter.isascii():
            continue
        after_letter = word[position - 1 : position].isalpha()
        inside = after_letter and word[position + 1 : position + 2].isalpha()
        if letter in "àáâãäåæçèéêëìíîïñòóôõöøùúûüýß":
            score += 3 if after_letter or word[position + 1 :].islower() else 1
        elif letter in "ÀÁÂÃÄÅÆÇÈÉÊËÌÍÎÏÑÒÓÔÕÖØÙÚÛÜ":
            score += 2 if not after_letter or word.isupper() else -2
        elif letter in "×–—’‘“”°\xa0":
            score += 0 if inside and letter not in "’\xa0" else 2
        else:
            score -= 1 if letter.islower() else 3
    return score
