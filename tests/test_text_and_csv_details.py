"""How a code page is chosen, and how tables are written, at each boundary."""

import errno
from pathlib import Path

import pandas as pd
import pytest

from netmut import NetmutError, decoding, files


@pytest.mark.parametrize(
    ("word", "score"),
    [
        *[("aéB", 3), ("-ébc", 3), ("-éb", 3), ("-éBc", 1), ("-ébC", 1), ("-é", 1)],
        *[("-Éb", 2), ("aÉb", -2), ("aƒb", -1), ("a‰b", -3), ("aéb‰cé", 3 - 3 + 3)],
        *[("a–b-", 0), ("a–b", 0), ("a–-b", 2), ("-–b", 2), ("a–", 2), ("a’b", 2), ("a\xa0b", 2)],
    ],
)
def test_a_letter_is_scored_by_its_neighbours_wherever_it_stands(word, score):
    for padding in (letter * count for letter in "xX-" for count in range(7)):
        assert decoding._plausibility(padding + word) == score, padding


def test_an_accent_may_begin_a_word_or_stand_among_capitals():
    words = ["école", "éCole", "École", "CAFÉS", "–ab"]
    assert [decoding._plausibility(word) for word in words] == [3, 1, 2, 2, 2]


@pytest.mark.parametrize(
    ("data", "encoding"),
    [
        (b"a\0" * 3 + b"a" * 6, "utf-8"),  # exactly a quarter are zeros
        (b"a\0" * 3 + b"a" * 5, "utf-16-le"),
        (b"\0a" * 3 + b"a" * 5, "utf-16-be"),
        (b"\0\0a\0", "utf-16-le"),
        (b"\0\0\0a", "utf-16-be"),
        (b"aaa\0a\0\0a", "utf-16-le"),
        (b"\0aa\0\0aaa", "utf-16-be"),
        ("é".encode() + b" caf\xe9", "utf-8"),  # as many sound accents as damaged ones
        ("é è".encode() + b" caf\xe9", "utf-8"),
        (b"caf\xe9 noir\0", "utf-8"),
    ],
)
def test_the_encoding_of_text_without_a_mark(data, encoding):
    assert decoding._detect_encoding(data) == encoding


def test_the_size_limit_itself_is_allowed():
    files.check_size(268_435_456)
    with pytest.raises(NetmutError, match="limit of 256 MB"):
        files.check_size(268_435_457)


@pytest.mark.parametrize(
    ("code", "hint"),
    [
        *[(code, "Close it") for code in (errno.EACCES, errno.EBUSY, errno.ETXTBSY)],
        *[(code, "Free some disk") for code in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)],
        (errno.EISDIR, "another place"),
    ],
)
def test_each_failure_to_write_has_its_advice(code, hint):
    assert hint in str(files.write_error(Path("out.csv"), OSError(code, "failed")))


def test_no_writer_replaces_a_file_unasked(tmp_path):
    path = tmp_path / "a" / "b" / "kept.csv"
    files.write_text(path, "kept")
    table = pd.DataFrame({"x": [3]})
    for write, new in (
        (files.write_text, "x"),
        (files.write_bytes, b"x"),
        (files.write_csv, table),
    ):
        with pytest.raises(NetmutError, match="already exists"):
            write(path, new)
    assert path.read_text() == "kept"


def test_a_file_that_appears_during_the_writing_is_kept(tmp_path):
    path = tmp_path / "kept.csv"
    with pytest.raises(NetmutError, match="already exists"), files.atomic(path) as scratch:
        scratch.write_text("second")
        path.write_text("first")
    assert [file.read_text() for file in tmp_path.iterdir()] == ["first"]


def test_a_table_written_in_parts_has_each_row_once(tmp_path):
    values = [k % 7 for k in range(400_003)]
    files.write_csv(tmp_path / "long.csv", pd.DataFrame({"x": values}))
    is_whole = (tmp_path / "long.csv").read_text().split("\n") == ["x", *map(str, values), ""]
    assert is_whole
