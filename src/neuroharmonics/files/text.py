"""The one place where bytes become text, however they were saved."""

import codecs
import locale
import re
import unicodedata
import warnings
from pathlib import Path

import numpy as np

from neuroharmonics.core.arrays import Array
from neuroharmonics.core.errors import InputError
from neuroharmonics.core.limits import Limit
from neuroharmonics.core.notices import notify
from neuroharmonics.files.inputs import first_bytes

TEXT_BYTES = Limit("bytes of text", 2**31, "Save it in a binary format.")

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CONTROL_CHARACTER = re.compile(r"[\x00-\x08\x0e-\x19\x1c-\x1f]")
_STRAY_BYTE = re.compile("[\udc80-\udcff]")
_INVISIBLE = re.compile("[\ufeff\u200b\u200e\u200f\u2060\u202a-\u202e]")
_WIDE_SPACE = re.compile("[\u00a0\u2007\u2009\u202f\u3000]")


def read_text(file: Path) -> str:
    """A file's text, with "\\n" for every line end, plain spaces and accents in one spelling.

    Call it inside `inputs.reading`.
    """
    TEXT_BYTES.check(file.stat().st_size, "it")
    _require_text(_decoded_head(file))
    content = file.read_bytes()
    encoding = _encoding(content)
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError:
        if encoding != "utf-8":
            raise
        text = _decode_legacy(content, file)
    _require_text(text)
    text = tidy(text)
    if "```" in text[:100]:  # Pasted from a chat or a README, with its fences.
        text = re.sub(r"(?m)^```\w*$", "", text)
    if not text.strip():
        raise InputError("the file is blank. Save or copy it again.")
    return text


def peek_text(file: Path) -> str:
    """The start of a file as text, to tell its format by; empty if the file is binary."""
    text = _decoded_head(file)
    return "" if _CONTROL_CHARACTER.search(text) else tidy(text)


def parse_numbers(text: str | bytes, dtype: type = np.float64) -> Array:
    """Numbers that a program wrote with white space between them, as a flat array."""
    if not text or text.isspace():
        return np.empty(0, dtype)
    with warnings.catch_warnings():
        warnings.simplefilter("error")  # Older numpy only warns that it stopped early.
        try:
            return np.fromstring(text, dtype, sep=" ")
        except (ValueError, DeprecationWarning):
            pass
    words = (text if isinstance(text, str) else text.decode("latin-1")).split()
    for word in words:
        try:
            dtype(word)
        except (ValueError, OverflowError):
            kind = "a whole number" if np.issubdtype(dtype, np.integer) else "a number"
            raise InputError(f"it has {word[:40]!r} where {kind} should be.") from None
    return np.array(words, dtype)


def number_lines(values: Array, prefix: str = "", separator: str = " ") -> str:
    """A line for each row of `values`, with as many digits as reading them back exactly takes."""
    rows = values.reshape(len(values), -1).tolist()
    return "".join(f"{prefix}{separator.join(map(str, row))}\n" for row in rows)


def _encoding(content: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows itself by the zero in every other byte of Latin text.
    even, odd = content[0:400:2], content[1:400:2]
    if odd.count(0) > 0.7 * len(odd) and not even.count(0):
        return "utf-16-le"
    if even.count(0) > 0.7 * len(even) and not odd.count(0):
        return "utf-16-be"
    return "utf-8"


def _decoded_head(file: Path) -> str:
    head = first_bytes(file)
    return head.decode(_encoding(head), errors="replace")


def _require_text(text: str) -> None:
    if found := _CONTROL_CHARACTER.search(text):
        line = text.count("\n", 0, found.start()) + 1
        raise InputError(
            f"it is binary or damaged, not text: line {line} has the control character "
            f"{found[0]!r}. Give the right file, or save it again as plain text."
        )


def _code_page(content: bytes) -> str:
    """This computer's own code page if it is Windows, else a Western one."""
    if re.fullmatch(r"cp(?!65001)\d+", own := locale.getencoding()):
        return own
    # Western letters lie above 0xBF in Windows-1252, and from 0x80 to 0x9F in Mac Roman.
    mac = re.search(rb"[a-z][\x80-\x84\x86-\x90\x98\x9a\x9d\x9f][a-z]", content)
    return "Mac Roman" if mac and not re.search(rb"[\xe0-\xff]", content) else "Windows-1252"


def _decode_legacy(content: bytes, file: Path) -> str:
    """No file says which code page it is in, so the choice is reported with a word to check."""
    content = content.removeprefix(codecs.BOM_UTF8)
    name = _code_page(content)
    text = content.decode(errors="surrogateescape")
    strays = _STRAY_BYTE.findall(text)
    if len(re.findall("[\xc0-\u017f]", text)) >= len(strays):  # UTF-8, edited in an old program
        text = _STRAY_BYTE.sub(lambda b: bytes([ord(b[0]) & 255]).decode(name, "replace"), text)
    else:
        text = content.decode(name, errors="replace")
    number, line = next(
        row for row in enumerate(re.split("\r\n?|\n", text), 1) if not row[1].isascii()
    )
    word = next(word for word in re.split(r"[ \t,;]", line) if not word.isascii())
    notify(
        f"{file.name} is not UTF-8, so the code page {name} was assumed: line {number} has "
        f"{word[:40]!r}. If that looks wrong, save the file as UTF-8."
    )
    return text


def tidy(text: str) -> str:
    """Text with one kind of line end, one kind of space and one spelling of each accent."""
    if "\r" in text:
        if "\n" in text and "\r\n" not in text:
            # Some exporters append columns to lines that still end in a carriage return.
            text = re.sub(r"\r(?=[,;\t])", "", text)
        text = re.sub(r"\r{1,2}\n|\r", "\n", text)
    if not text.isascii():
        text = unicodedata.normalize("NFC", _WIDE_SPACE.sub(" ", _INVISIBLE.sub("", text)))
    return text.rstrip("\x1a")  # DOS's end-of-file mark
