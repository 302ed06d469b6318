"""Text files that are rows of numbers, with no header to go by."""

import itertools
import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from seisgrid.arrays import Floats
from seisgrid.errors import InputError
from seisgrid.formats.text.cells import COMMENT, split_lines
from seisgrid.formats.text.tables import parse_number

_PLAIN = re.compile(r"[-+.\d \t]+", re.ASCII)


@dataclass(frozen=True)
class NumberRows:
    """`lines` gives the line number of each row, and `titles` the lines of words above the first."""

    path: Path
    lines: list[int]
    rows: list[list[float]]
    titles: list[str]

    def block(self) -> Floats:
        for line, row in zip(self.lines, self.rows, strict=True):
            if len(row) != len(self.rows[0]):
                raise InputError(f"{self.path}, line {line}: has {len(row)} numbers, not {len(self.rows[0])}.")
        return np.array(self.rows)


def cells_in(line: str) -> list[str]:
    """Commas are decimal marks where something else separates the numbers. Text after # or ! is a comment."""
    if not line.lstrip().startswith("#") or COMMENT.match(line):
        line = re.split("[#!]", line, maxsplit=1)[0]
    line = unicodedata.normalize("NFKC", line).replace("−", "-").replace('"', " ").strip(" \t;,")
    words = re.split(r"[\s;]+", line)
    if len(words) > 1 and all(re.fullmatch(r"[^,.]+,[^,.]+", word) for word in words if "," in word):
        return [word.replace(",", ".") for word in words]
    return re.split(r"\s*[,;]\s*|\s+", line) if line else []


def numbers_in(line: str) -> list[float] | None:
    """None if the line has anything but numbers. NaN counts as one."""
    if _PLAIN.fullmatch(line):
        try:
            return [float(word) for word in line.split()]
        except ValueError:
            return None
    values = [np.nan if cell.lower() == "nan" else parse_number(cell) for cell in cells_in(line)]
    return None if None in values else [value for value in values if value is not None]


def leading_numbers(line: str) -> list[float]:
    """Those before the first word."""
    values = itertools.takewhile(lambda value: value is not None, map(parse_number, cells_in(line)))
    return [value for value in values if value is not None]


def filled_lines(text: str) -> Iterator[tuple[int, str]]:
    """Each line that is neither empty nor a comment, with its number."""
    lines = enumerate((found[0] for found in re.finditer("^.*", text, re.MULTILINE)), 1)
    return ((number, line) for number, line in lines if cells_in(line) and not COMMENT.match(line))


def number_rows(path: Path, text: str) -> NumberRows:
    table = NumberRows(path, [], [], [])
    for number, line in enumerate(split_lines(path, text), 1):
        row = [] if COMMENT.match(line) else numbers_in(line)
        if row:
            table.lines.append(number)
            table.rows.append(row)
        elif row is None and (table.rows or is_mostly_numbers(line)):
            raise InputError(f"{path}, line {number}: {line.strip()[:60]!r} is not a row of numbers.")
        elif row is None:
            table.titles.append(line)
    if not table.rows:
        raise InputError(f"{path}: has no rows of numbers.")
    return table


def is_mostly_numbers(line: str) -> bool:
    """So that a slip in the first row is not taken for a title."""
    cells = cells_in(line)
    return 2 * sum(re.match(r"[-+]?\.?\d", cell) is not None for cell in cells) > len(cells)


def all_numbers(path: Path, text: str, start: int, most: float = np.inf) -> Floats:
    """Those from the character `start` on, whatever the lines. Far more than `most` are refused unread."""
    pieces, count = [np.empty(0)], 0
    # In pieces, since a list of words takes many times the memory of their text.
    for piece in re.compile(r".{1,1000000}\S{0,100}", re.DOTALL).finditer(text, start):
        if (numbers := _fortran_numbers(piece[0])) is None:
            words = re.compile(r"\S+").finditer(text, piece.start())
            word = next((each for each in words if _fortran_numbers(each[0]) is None), piece)
            line = text.count("\n", 0, word.start()) + 1
            raise InputError(f"{path}, line {line}: {word[0][:30]!r} is not a number.")
        pieces.append(numbers)
        if (count := count + len(numbers)) > most:
            raise InputError(f"{path}: has far more numbers than the sizes in its first line call for.")
    return np.concatenate(pieces)


def _fortran_numbers(text: str) -> Floats | None:
    """Fixed columns may leave no space before a minus sign, and write D for E. None if there is a word."""
    try:
        return np.array(text.lower().replace("d", "e").replace("-", " -").replace("e -", "e-").split(), float)
    except ValueError:
        return None
