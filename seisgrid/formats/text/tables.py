"""The one reader of tables that people save or type."""

import itertools
import math
import re
import sys
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from seisgrid.errors import InputError
from seisgrid.formats.text.cells import rows_of, split_lines, with_clocks_joined
from seisgrid.formats.text.decoding import read_text
from seisgrid.formats.text.headings import (
    Columns,
    Required,
    column_indices,
    columns_by_heading,
    find_header,
    is_row_of_units,
    lacking_columns,
    unit_of,
    with_unit,
)
from seisgrid.formats.text.quantities import listed

_MISSING = {"", "-", "--", "na", "n/a", "nan", "null", "none", "#n/a", "?"}
_PLAIN_NUMBER = re.compile(r"-?[0-9]{1,20}(\.[0-9]+)?")
_NUMBER = re.compile(r"[+-]?(\d+(\.\d*)?|\.\d+)([ed][+-]?\d+)?", re.IGNORECASE | re.ASCII)
_MEANINGFUL = re.compile(
    r"delay|correct|static|residual_?(mean|term)|noise|grad|weight|error|uncert|sigma|datum|offset|shift|drift|"
    r"quality|probab|score|reject|exclu|depth|elev|burial|anisotrop|поправк|задержк|погрешн|шум|глубин|"
    r"(?<![a-z])([ps]?(corr?|dly|del|term)|err|std|wt|wgt|qual|prob|snr|db|used?|active|enabled|status|epsg|crs|"
    r"(time)?zone|tz|z)(?![a-z])"
)
# A line's number, and its cells in the order of the headings. A million rows must fit in memory.
Record = tuple[int, tuple[str, ...]]


@dataclass(slots=True)
class Row:
    table: "Table"
    line: int
    cells: Mapping[str, str]

    def error(self, problem: str) -> InputError:
        return InputError(f"{self.table.path}, line {self.line}: {problem}.")

    def text(self, column: str) -> str:
        """The cell as it stands, so that codes such as NA, 007 and 1E5 stay what they are."""
        if not (text := self.cells.get(column, "")):
            raise self.error(f"`{self.table.headings.get(column, column)}` is empty")
        return text

    def has(self, column: str) -> bool:
        return self.cells.get(column, "").lower() not in _MISSING

    def number(self, column: str, low: float = -math.inf, high: float = math.inf) -> float:
        text, heading = self.text(column), self.table.headings[column]
        # Nearly every cell is as plain as this, and a large catalogue has a hundred thousand.
        if self.table.decimal_mark == "." and _PLAIN_NUMBER.fullmatch(text) and low <= float(text) <= high:
            return float(text)
        # NFKC would turn 10³ into 103.
        plain = unicodedata.normalize("NFKC", re.sub("[²³¹⁰-₉]", "?", text)).replace("−", "-").removesuffix("°")
        if plain[-1:].isalpha() and (unit := unit_of(heading)):
            plain = plain.removesuffix(unit).rstrip()
        if re.fullmatch(r"[+-]?\d{1,3}( \d{3})+([.,]\d*)?", plain):
            plain = plain.replace(" ", "")
        # With both marks, the last is the decimal one.
        if grouped := re.fullmatch(r"([+-]?[1-9]\d{0,2}(?:([.,])\d{3})(?:\2\d{3})*)(?!\2)[.,](\d+)", plain):
            plain = f"{grouped[1].replace(grouped[2], '')}.{grouped[3]}"
        doubtful = re.fullmatch(r"[+-]?[1-9]\d{0,2}([.,])\d{3}", plain)
        if doubtful and self.table.decimal_mark not in (".", doubtful[1]):
            raise self.error(
                f"`{heading}` is {text!r}, and the file mixes points and commas, so that may be a thousand times "
                "off. Use one decimal mark, and no thousands separator"
            )
        if doubtful and self.table.decimal_mark != doubtful[1]:
            raise self.error(
                f"`{heading}` is {text!r}, whose comma may mark decimals or thousands. Leave it out, or write a point"
            )
        value = parse_number(plain.replace(",", "."))
        if value is None:
            raise self.error(f"`{heading}` is {text[:40]!r}, which is not a number")
        if not low <= value <= high:
            raise self.error(f"`{heading}` is {text}, but must lie between {low:g} and {high:g}")
        return value

    def optional(self, column: str, low: float = -math.inf, high: float = math.inf) -> float | None:
        return self.number(column, low, high) if self.has(column) else None


@dataclass(frozen=True)
class Table:
    """`headings` gives the file's own heading for each column that it has. `unread` are its other headings."""

    path: Path
    headings: Mapping[str, str]
    decimal_mark: str | None
    _records: Sequence[Record]
    unread: Sequence[str] = ()

    def __iter__(self) -> Iterator[Row]:
        return (Row(self, line, dict(zip(self.headings, cells, strict=False))) for line, cells in self._records)

    def where(self, is_wanted: Callable[[Row], bool]) -> "Table":
        return replace(self, _records=list(itertools.compress(self._records, map(is_wanted, self))))

    def __len__(self) -> int:
        return len(self._records)

    def first_of(self, columns: Iterable[str]) -> str | None:
        """The first of these columns that the table has."""
        return next((column for column in columns if column in self.headings), None)

    def unread_remarks(self) -> list[str]:
        """One that names the columns which no reader took, if leaving them out may change a result."""
        headings = [repr(heading) for heading in self.unread if _MEANINGFUL.search(heading.casefold())]
        subject = "a column that is" if len(headings) == 1 else "columns that are"
        return [f"{self.path.name} has {subject} ignored: {listed(headings)}."] if headings else []


def parse_number(text: str) -> float | None:
    if not _NUMBER.fullmatch(text):
        return None
    # Fortran writes a D before the exponent.
    value = float(text.lower().replace("d", "e"))
    return value if math.isfinite(value) else None


def read_table(
    path: Path,
    columns: Columns,
    required: Required,
    text: str | None = None,
    headings: Sequence[str] | None = None,
    on_ragged: Callable[[str, InputError], None] | None = None,
) -> Table:
    """`columns` maps each column to its other usual headings. Case, spaces and punctuation do not count.

    The separator is whichever of tab, semicolon, comma, bar and space makes some line a header.
    Lines above that one, empty rows, repeated headers and lines that start with # are ignored.
    `headings` are for a file that has none, and whose columns are separated by spaces.
    `on_ragged` is told of each line with too few or too many values, which is then left out, if any line is sound.
    """
    lines = split_lines(path, read_text(path) if text is None else text)
    names = columns_by_heading(columns)
    start, separator, written = (-1, "", list(headings)) if headings else find_header(path, lines, names, required)
    rows = (
        (line, cells)
        for line, cells in rows_of(path, lines, start + 1, separator)
        if cells != written and "".join(cells).strip("-=:|+ ")
    )
    first = list(itertools.islice(rows, 1))
    headings = written
    if first and is_row_of_units(first[0][1], written):
        headings = [with_unit(*pair) for pair in itertools.zip_longest(written, first.pop()[1], fillvalue="")]
    indices = column_indices(f"{path}, line {start + 1}", headings, names)
    if lacking := lacking_columns(required, indices):
        raise InputError(f"{path}: the units under its header do not fit `{lacking[0]}`.")
    least = len(headings)
    while separator and not lacking_columns(required, [column for column in indices if indices[column] < least - 1]):
        least -= 1
    indices = dict(sorted(indices.items(), key=lambda each: each[1]))
    last = max(indices.values())

    records, ragged = [], []
    for line, cells in itertools.chain(first, rows):
        if not separator and len(cells) > len(headings):
            cells = with_clocks_joined(cells)
        # Tabs typed to line the columns up leave a value under no heading, and none under the last.
        shifted = 1 < len(cells) <= last and cells[-1] and not headings[len(cells) - 1]
        if any(cells[len(headings) :]) or len(cells) < least or shifted:
            too_many = separator == "," and len(cells) > len(headings)
            advice = " Decimal commas need semicolons between the columns." if too_many else ""
            ragged.append(
                (line, f"{path}, line {line}: has {len(cells)} values under {len(headings)} headings.{advice}")
            )
            if on_ragged:
                continue
            break
        # Codes and phases recur, and are then kept once.
        wanted = [cells[index] for index in indices.values() if index < len(cells)]
        record = tuple(cell if len(cell) > 6 else sys.intern(cell) for cell in wanted)
        if "\n" in "".join(record):
            raise InputError(f"{path}, line {line}: a quote is not closed on this line.")
        records.append((line, record))
    for line, problem in ragged:
        if not (on_ragged and records):
            raise InputError(problem)
        on_ragged(lines[line - 1], InputError(problem))
    if not records:
        raise InputError(f"{path}: has a header but no rows.")
    unread = [heading for index, heading in enumerate(headings) if heading and index not in indices.values()]
    own = {column: headings[index] for column, index in indices.items()}
    return Table(path, own, _decimal_mark(records, separator), records, unread)


def _decimal_mark(records: Sequence[Record], separator: str) -> str | None:
    """The mark that the file's unambiguous numbers use, or None if they use both."""
    marks: set[str] = set()
    doubtful: set[str] = set()
    for _, cells in records[:5000]:
        for cell in cells:
            if found := re.fullmatch(r"[+\-−]?(\d*)([.,])(\d+)([eE][+-]?\d+)?", cell):
                could_be_thousands = len(found[3]) == 3 and 1 <= len(found[1]) <= 3 and found[1] != "0" and not found[4]
                (doubtful if could_be_thousands else marks).add(found[2])
    if marks == {","} and "." in doubtful:
        return None
    marks = marks or (doubtful if separator != "," else {"."}) or {"."}
    return marks.pop() if len(marks) == 1 else None
