"""Text as editors save it."""

import gzip

import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

from nonlocal_sphere.errors import InputError
from nonlocal_sphere.text import as_typed, decode, plain_signs

TEXT = "name: café\nlat: 45° – 3\n"
UNICODE = ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"]


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    ("mark", "encoding"), [("\ufeff", e) for e in UNICODE] + [("", e) for e in [*UNICODE[:3], "cp1252"]]
)
def test_encodings_and_line_ends(mark, encoding, end):
    assert decode((mark + TEXT.replace("\n", end)).encode(encoding)) == TEXT


def test_empty_text_and_dos_end_mark():
    assert decode(b"") == decode(b"\xef\xbb\xbf") == ""
    assert decode(b"a\r\n\x1a") == "a\n"


@pytest.mark.parametrize(
    "raw", [bytes(64), b"\x89PNG\r\n\x1a\n\0\0", gzip.compress(b"a: 1", mtime=0), TEXT.encode("utf-16")[:-1]]
)
def test_binary_data_is_refused(raw):
    with pytest.raises(InputError, match="binary"):
        decode(raw)


@settings(derandomize=True, deadline=None)
@given(st.binary())
def test_any_bytes_give_text_or_our_error(raw):
    try:
        text = decode(raw)
    except InputError:
        return
    assert not {"\r", "\0"} & set(text)


def test_plain_signs():
    assert plain_signs("−1\u00a0–\u20092e−3\u202fé") == "-1 - 2e-3 é"


@pytest.mark.parametrize(
    "typed", ["x*y", "0.1", "2", "true", "[1, 2.5]", "{random: {degree: 8, scale: 0.1}}"]
)
def test_a_value_is_shown_as_it_was_typed(typed):
    assert as_typed(yaml.safe_load(typed)) == as_typed({"expression": yaml.safe_load(typed)}) == typed
