"""From the text of a table to its rows of cells."""

import csv
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from seisgrid.errors import InputError

MOST_ROWS = 2_000_000
LONGEST_LINE = 100_000
# A spreadsheet's #DIV/0! or #N/A is a value, though it starts as a comment does.
COMMENT = re.compile(r"\s*(```|#(?!N/A\b|NAME\?|(DIV/0|VALUE|REF|NUM|NULL|SPILL|ЗНАЧ|ДЕЛ/0|ССЫЛКА)!|Н/Д))")
# Text that starts so is written after an apostrophe, which keeps a spreadsheet from running it.
NEEDS_APOSTROPHE = ("=", "+", "-", "@", "#", "'")


def split_lines(path: Path, text: str) -> list[str]:
    """Counted first, since a list of short lines takes many times the memory of their text."""
    if text.count("\n") > MOST_ROWS:
        raise InputError(f"{path}: has over {MOST_ROWS:,} lines, which is the limit. Split it.")
    if not text or text.isspace():
        raise InputError(f"{path}: is empty.")
    lines = text.split("\n")
    if len(longest := max(lines, key=len)) > LONGEST_LINE:
        raise InputError(
            f"{path}, line {lines.index(longest) + 1}: is longer than the limit of {LONGEST_LINE:,} characters."
        )
    return lines


def cells_of(path: Path, line: str, separator: str) -> list[str]:
    return next(rows_of(path, [line], 0, separator, lenient=True), (0, []))[1]


def rows_of(
    path: Path, lines: Sequence[str], start: int, separator: str, lenient: bool = False
) -> Iterator[tuple[int, list[str]]]:
    """Each row with its line number. An empty separator is any run of spaces. Comments are left out."""
    if not separator:
        for number, line in enumerate(lines[start:], start + 1):
            if not COMMENT.match(line):
                cells = re.findall(r'"[^"]*"|\S+(?: [(\[][^\s)\]]*[)\]])?', line)
                yield number, [_unwrapped(cell if cell.startswith('="') else cell.strip('"')) for cell in cells]
        return
    kept = ("\n" if COMMENT.match(line) else line.rstrip(" ") + "\n" for line in lines[start:])
    reader = csv.reader(kept, delimiter=separator, skipinitialspace=True)
    try:
        while True:
            number = start + reader.line_num + 1
            if (row := next(reader, None)) is None:
                return
            # An open quote would swallow the rest of the file without a word.
            if not lenient and reader.line_num + start == len(lines) and row and row[-1].endswith("\n"):
                raise csv.Error("a quote is never closed")
            if row and not COMMENT.match(row[0]):
                yield number, [_unwrapped(cell) for cell in row]
    except csv.Error as error:
        raise InputError(f"{path}, line {number}: cannot be read as a table: {error}.") from None


def _unwrapped(cell: str) -> str:
    """Without invisible characters, and without what spreadsheets put around text to keep it text."""
    cell = (cell if cell.isascii() else re.sub("[\u200b\u200e\u200f\ufeff]", "", cell)).strip()
    if cell.startswith("'") and (cell.count("'") == 1 or cell[1:].lstrip().startswith(NEEDS_APOSTROPHE)):
        return cell[1:].lstrip()
    return cell[2:-1] if cell.startswith('="') and cell.endswith('"') else cell


def with_clocks_joined(cells: Sequence[str]) -> list[str]:
    """Where spaces part the columns, a date and its time of day are still one value."""
    joined = list(cells[:1])
    for cell in cells[1:]:
        if re.match(r"\d\d?:\d\d", cell):
            joined[-1] += " " + cell
        else:
            joined.append(cell)
    return joined
