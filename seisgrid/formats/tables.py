"""The one reader of tables that people save or type, and the writer of tables that spreadsheets open."""

import csv
import io
import math
import re
import unicodedata
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from seisgrid.errors import InputError
from seisgrid.formats.text import read_text

LARGEST_TABLE_BYTES = 200 * 2**20
MOST_ROWS = 2_000_000
_HEADER_SEARCH_LINES = 60
_MISSING = {"", "-", "--", "na", "n/a", "nan", "null", "none", "#n/a", "?"}
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([ed][+-]?\d+)?", re.IGNORECASE | re.ASCII)

Columns = Mapping[str, Sequence[str]]


@dataclass(frozen=True)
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
        plain = unicodedata.normalize("NFKC", text).replace("−", "-").removesuffix("°")
        if re.fullmatch(r"[+-]?\d{1,3}( \d{3})+([.,]\d*)?", plain):
            plain = plain.replace(" ", "")
        if self.table.decimal_mark is None and re.fullmatch(r"[+-]?[1-9]\d{0,2}[.,]\d{3}", plain):
            raise self.error(
                f"`{heading}` is {text!r}, and the file mixes points and commas, so that may be a thousand times "
                "off. Use one decimal mark, and no thousands separator"
            )
        if self.table.decimal_mark == "." and re.fullmatch(r"[+-]?[1-9]\d{0,2},\d{3}", plain):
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
    """`headings` gives the file's own heading for each column that it has."""

    path: Path
    headings: Mapping[str, str]
    decimal_mark: str | None
    _records: Sequence[tuple[int, dict[str, str]]]

    def __iter__(self) -> Iterator[Row]:
        return (Row(self, line, cells) for line, cells in self._records)

    def __len__(self) -> int:
        return len(self._records)


class NoHeader(InputError):
    """No line names the required columns."""


def parse_number(text: str) -> float | None:
    if not _NUMBER.fullmatch(text):
        return None
    value = float(text.lower().replace("d", "e"))
    return value if math.isfinite(value) else None


def read_table(
    path: Path,
    columns: Columns,
    required: Sequence[str],
    text: str | None = None,
    headings: Sequence[str] | None = None,
) -> Table:
    """`columns` maps each column to its other usual headings. Case, spaces and punctuation do not count.

    The separator is whichever of tab, semicolon, comma, bar and space makes some line a header.
    Lines above that one, empty rows, repeated headers and lines that start with # are passed over.
    `headings` are for a file that has none, and whose columns are parted by spaces.
    """
    lines = (read_text(path, LARGEST_TABLE_BYTES) if text is None else text).split("\n")
    if len(lines) > MOST_ROWS:
        raise InputError(f"{path}: has over {MOST_ROWS:,} lines, which is the limit. Split it.")
    names = {_plain(heading): column for column, others in columns.items() for heading in (column, *others)}
    start, separator, headings = (-1, "", list(headings)) if headings else _find_header(path, lines, names, required)
    places: dict[str, int] = {}
    for place, heading in enumerate(headings):
        if (column := _column(heading, names)) is not None and places.setdefault(column, place) != place:
            raise InputError(
                f"{path}, line {start + 1}: {headings[places[column]]!r} and {heading!r} are both `{column}`."
            )

    records = []
    for line, cells in _rows(path, lines, start + 1, separator):
        if not any(cells) or cells[0].startswith("#") or cells == headings or not "".join(cells).strip("-=:|+ "):
            continue
        too_short = len(cells) <= max(places[column] for column in required) or (
            not separator and len(cells) < len(headings)
        )
        if any(cells[len(headings) :]) or too_short:
            advice = (
                " Decimal commas need semicolons between the columns." if separator == "," and not too_short else ""
            )
            raise InputError(f"{path}, line {line}: has {len(cells)} values under {len(headings)} headings.{advice}")
        records.append((line, {column: cells[place] for column, place in places.items() if place < len(cells)}))
    if not records:
        raise InputError(f"{path}: has a header but no rows.")
    return Table(
        path, {column: headings[place] for column, place in places.items()}, _decimal_mark(records, separator), records
    )


def _plain(heading: str) -> str:
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", heading).casefold())


def _column(heading: str, names: Mapping[str, str]) -> str | None:
    """A unit in brackets is part of the name, unless it is one that the column cannot but have."""
    bare = re.sub(
        r"[(\[,]\s*(°.?|deg\w*|s|sec\w*|utc|km/s|g/cm.?3|g/cm³|g/cc)\s*[)\]]?\s*$", "", heading, flags=re.IGNORECASE
    )
    return names.get(_plain(heading)) or names.get(_plain(bare))


def _find_header(
    path: Path, lines: Sequence[str], names: Mapping[str, str], required: Sequence[str]
) -> tuple[int, str, list[str]]:
    nearest: set[str | None] = set()
    filled = ((number, line) for number, line in enumerate(lines) if line.strip(" \t,;"))
    for _, (number, line) in zip(range(_HEADER_SEARCH_LINES), filled, strict=False):
        for separator in ("\t", ";", ",", "|", ""):
            if (separator and separator not in line) or len(line) > 100_000:
                continue
            _, headings = next(_rows(path, [line.lstrip("# ")], 0, separator, lenient=True))
            found = {_column(heading, names) for heading in headings}
            if found >= set(required):
                return number, separator, headings
            nearest = max(nearest, found & set(required), key=len)
    lacking = ", ".join(f"`{column}`" for column in required if column not in nearest)
    raise NoHeader(f"{path}: has no header line that names {lacking}. It needs the columns {', '.join(required)}.")


def _rows(
    path: Path, lines: Sequence[str], start: int, separator: str, lenient: bool = False
) -> Iterator[tuple[int, list[str]]]:
    """Each row with its line number. An empty separator is any run of spaces."""
    if not separator:
        for number, line in enumerate(lines[start:], start + 1):
            yield number, [cell.strip('"') for cell in re.findall(r'"[^"]*"|\S+(?: [(\[][^\s)\]]*[)\]])?', line)]
        return
    kept = ("\n" if line.lstrip().startswith("#") else line.rstrip(" ") + "\n" for line in lines[start:])
    reader = csv.reader(kept, delimiter=separator, skipinitialspace=True)
    try:
        while True:
            number = start + reader.line_num + 1
            if (cells := next(reader, None)) is None:
                return
            # An open quote would swallow the rest of the file without a word.
            if not lenient and reader.line_num + start == len(lines) and cells and cells[-1].endswith("\n"):
                raise csv.Error("a quote is never closed")
            yield number, [_unwrapped(cell) for cell in cells]
    except csv.Error as error:
        raise InputError(f"{path}, line {number}: cannot be read as a table: {error}.") from None


def _unwrapped(cell: str) -> str:
    """Without invisible characters, and without what spreadsheets put around text to keep it text."""
    cell = re.sub("[\u200b\u200e\u200f\ufeff]", "", cell).strip()
    return cell[2:-1] if cell.startswith('="') and cell.endswith('"') else re.sub(r"^'(?=[^']*$)", "", cell)


def _decimal_mark(records: Sequence[tuple[int, dict[str, str]]], separator: str) -> str | None:
    """The mark that the file's unambiguous numbers use, or None if they use both."""
    marks: set[str] = set()
    doubtful: set[str] = set()
    for _, cells in records[:5000]:
        for cell in cells.values():
            if found := re.fullmatch(r"[+\-−]?(\d*)([.,])(\d+)([eE][+-]?\d+)?", cell):
                could_be_thousands = len(found[3]) == 3 and 1 <= len(found[1]) <= 3 and found[1] != "0" and not found[4]
                (doubtful if could_be_thousands else marks).add(found[2])
    if marks == {","} and "." in doubtful:
        return None
    marks = marks or (doubtful if separator != "," else {"."}) or {"."}
    return marks.pop() if len(marks) == 1 else None


def csv_text(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe, which `read_table` drops."""
    stream = io.StringIO()
    writer = csv.writer(stream, lineterminator="\n")
    writer.writerow(headings)
    for row in rows:
        writer.writerow([_cell(value) for value in row])
    return stream.getvalue()


def _cell(value: object) -> object:
    if isinstance(value, str):
        return "'" + value if value.lstrip().startswith(("=", "+", "-", "@")) or value[:1] in ("\t", "\r") else value
    if isinstance(value, float):
        return "" if math.isnan(value) else f"{value:.10g}"
    return int(value) if isinstance(value, bool) else value
