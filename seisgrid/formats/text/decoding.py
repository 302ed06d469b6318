"""Reads text files in the encodings that editors and spreadsheets save them in."""

import codecs
import re
from pathlib import Path

from seisgrid.errors import InputError

LARGEST_TABLE_BYTES = 200 * 2**20
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
# A byte beyond ASCII on a line that is not a comment.
_BEYOND_COMMENTS = re.compile(rb"(?:\A|[\r\n])(?![ \t]*#)[^\r\n\x80-\xff]*+[\x80-\xff]")


class NotText(InputError):
    """The file is binary, or in an encoding that is not read."""


def read_text(path: Path, largest_bytes: int = LARGEST_TABLE_BYTES) -> str:
    """The file's text, with every line ending as a newline."""
    raw = bytearray()
    try:
        with path.open("rb") as stream:
            size = path.stat().st_size
            # In pieces, since a pipe has no size, and one read would reserve the whole limit.
            while (size := max(size, len(raw))) <= largest_bytes and (piece := stream.read(2**20)):
                raw += piece
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from None
    if size > largest_bytes:
        raise InputError(f"{path}: is larger than the limit of {largest_bytes // 2**20} MB. Is it the right file?")
    try:
        text = raw.decode(_encoding(raw))
    except UnicodeDecodeError:
        text = "\0"
    if "\0" in text:
        raise NotText(f"{path}: is not a text file, or its encoding is damaged or unknown. Save it as UTF-8 text.")
    # CR CR LF is what Windows makes of a CRLF written in text mode.
    for ending in ("\r\r\n", "\r\n", "\r"):
        text = text.replace(ending, "\n")
    return text.lstrip("\ufeff").rstrip("\x1a")


def _encoding(raw: bytearray) -> str:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    start = raw[:400]
    for encoding, high_bytes in (("utf-16-le", start[1::2]), ("utf-16-be", start[0::2])):
        if high_bytes.count(0) > len(start) / 4:
            return encoding
    try:
        raw.decode("utf-8")
    except UnicodeDecodeError:
        ascii_part = re.match(rb"[\0-\x7f]*", raw)
        first = max(ascii_part.end() - 1, 0) if ascii_part else 0
        return _code_page(bytes(raw[first : first + 100_000]), not _BEYOND_COMMENTS.search(raw))
    return "utf-8"


def _code_page(sample: bytes, only_in_comments: bool) -> str:
    # Where neither Windows code page fits, UTF-8 gets the file refused. Only comments may be garbled.
    unknown = "latin-1" if only_in_comments else "utf-8"
    as_utf8 = sample.decode("utf-8", "replace")
    if len(re.findall("[^\0-\x7f\ufffd]", as_utf8)) >= as_utf8.count("\ufffd"):
        return unknown
    # Cyrillic words are whole runs of high bytes; Western accents stand among ASCII letters.
    in_runs = sum(map(len, re.findall(rb"[\xc0-\xff]{2,}", sample)))
    among_ascii = len(re.findall(rb"[A-Za-z][\xc0-\xff]|[\xc0-\xff][A-Za-z]", sample))
    if in_runs > 2 * among_ascii:
        return "cp1251"
    return unknown if any(len(set(run)) > 4 for run in re.findall(rb"[\x80-\xff]{5,}", sample)) else "cp1252"


def is_xml(text: str) -> bool:
    return text[:1000].lstrip().startswith("<")
