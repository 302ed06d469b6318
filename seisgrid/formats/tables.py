"""The one reader of tables that people save or type, and the writer of tables that spreadsheets open."""

import csv
import io
import itertools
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
LONGEST_LINE = 100_000
MOST_COLUMNS = 1000
_HEADER_SEARCH_LINES = 60
_MISSING = {"", "-", "--", "na", "n/a", "nan", "null", "none", "#n/a", "?"}
_NUMBER = re.compile(r"[+-]?(\d+(\.\d*)?|\.\d+)([ed][+-]?\d+)?", re.IGNORECASE | re.ASCII)
_UNIT = r"[kcmnuµμ]?m(?:[/_]s)?|m?s|sec|ft|feet|mi|deg(?:rees?)?|°|rad|utc|kg[/_]m.?[3³]|g[/_]c(?:c|m.?[3³])"
# A spreadsheet's #DIV/0! or #N/A is a value, though it starts as a comment does.
_COMMENT = re.compile(r"\s*(```|#(?!N/A\b|NAME\?|(DIV/0|VALUE|REF|NUM|NULL|SPILL|ЗНАЧ|ДЕЛ/0|ССЫЛКА)!|Н/Д))")
# Beside `station` or `event_id`, these head some other column.
_VAGUE_HEADINGS = ("name", "site", "label", "id", "type")
_NEEDS_APOSTROPHE = ("=", "+", "-", "@", "#", "'")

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
        # NFKC would turn 10³ into 103.
        plain = unicodedata.normalize("NFKC", re.sub("[²³¹⁰-₉]", "?", text)).replace("−", "-").removesuffix("°")
        if plain[-1:].isalpha() and (unit := _unit_of(heading)):
            plain = plain.removesuffix(unit).rstrip()
        if re.fullmatch(r"[+-]?\d{1,3}( \d{3})+([.,]\d*)?", plain):
            plain = plain.replace(" ", "")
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


def split_lines(path: Path, text: str) -> list[str]:
    """Counted first, since a list of short lines takes many times the room of their text."""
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
    lines = split_lines(path, read_text(path, LARGEST_TABLE_BYTES) if text is None else text)
    names = {_plain(heading): column for column, others in columns.items() for heading in (column, *others)}
    start, separator, written = (-1, "", list(headings)) if headings else _find_header(path, lines, names, required)
    rows = (
        (line, cells)
        for line, cells in _rows(path, lines, start + 1, separator)
        if cells != written and "".join(cells).strip("-=:|+ ")
    )
    first = list(itertools.islice(rows, 1))
    headings = written
    if first and _is_row_of_units(first[0][1], written):
        headings = [_with_unit(*pair) for pair in itertools.zip_longest(written, first.pop()[1], fillvalue="")]
    places = _places(f"{path}, line {start + 1}", headings, names)
    if lacking := [column for column in required if column not in places]:
        raise InputError(f"{path}: the units under its header do not fit `{lacking[0]}`.")
    least = max(places[column] for column in required) + 1 if separator else len(headings)
    last = max(places.values())

    records = []
    for line, cells in itertools.chain(first, rows):
        if not separator and len(cells) > len(headings):
            cells = _with_clocks_joined(cells)
        # Tabs typed to line the columns up leave a value under no heading, and none under the last.
        shifted = 1 < len(cells) <= last and cells[-1] and not headings[len(cells) - 1]
        if any(cells[len(headings) :]) or len(cells) < least or shifted:
            too_many = separator == "," and len(cells) > len(headings)
            advice = " Decimal commas need semicolons between the columns." if too_many else ""
            raise InputError(f"{path}, line {line}: has {len(cells)} values under {len(headings)} headings.{advice}")
        record = {column: cells[place] for column, place in places.items() if place < len(cells)}
        if "\n" in "".join(record.values()):
            raise InputError(f"{path}, line {line}: a quote is not closed on this line.")
        records.append((line, record))
    if not records:
        raise InputError(f"{path}: has a header but no rows.")
    return Table(
        path, {column: headings[place] for column, place in places.items()}, _decimal_mark(records, separator), records
    )


def _unit_of(heading: str) -> str:
    """The unit that the heading ends in, if any."""
    found = re.search(rf"[\s_,(\[]({_UNIT})[)\]]?$", heading[-20:], re.IGNORECASE)
    return found[1] if found else ""


def _is_row_of_units(cells: Sequence[str], headings: Sequence[str]) -> bool:
    units = [bare for cell in cells if (bare := cell.strip("()[]-"))]
    # Under a lone heading, "m" is as likely a name.
    return 1 < len(cells) <= len(headings) and all(re.fullmatch(_UNIT, unit, re.IGNORECASE) for unit in units)


def _with_unit(heading: str, unit: str) -> str:
    unit = unit.strip("()[]-")
    return heading if not unit or _plain(unit) == _plain(_unit_of(heading)) else f"{heading} ({unit})"


def _with_clocks_joined(cells: Sequence[str]) -> list[str]:
    """Where spaces part the columns, a date and its time of day are still one value."""
    joined = list(cells[:1])
    for cell in cells[1:]:
        if re.match(r"\d\d?:\d\d", cell):
            joined[-1] += " " + cell
        else:
            joined.append(cell)
    return joined


def _places(where: str, headings: Sequence[str], names: Mapping[str, str]) -> dict[str, int]:
    if any(headings[MOST_COLUMNS:]):
        raise InputError(f"{where}: has over {MOST_COLUMNS:,} columns, which is the limit.")
    places: dict[str, int] = {}
    for place, heading in sorted(enumerate(headings), key=lambda each: _plain(each[1]) in _VAGUE_HEADINGS):
        if (column := _column(heading, names)) is not None and places.setdefault(column, place) != place:
            other = headings[places[column]]
            if _plain(heading) not in _VAGUE_HEADINGS or _plain(other) in _VAGUE_HEADINGS:
                raise InputError(f"{where}: {other!r} and {heading!r} are both `{column}`. Rename one.")
    # Passing over `Vs (m/s)` or `elev_ft` as a column of no interest would put a default in its place.
    quantities = {column.split("_")[0] for column in places}
    for heading in headings:
        if (unit := _unit_of(heading)) and _column(heading, names) is None:
            column = names.get(_plain(heading).removesuffix(_plain(unit)))
            if column and column.split("_")[0] not in quantities:
                raise InputError(f"{where}: {heading!r} is in {unit}, a unit that is not read for it. Convert it.")
    return places


def _plain(heading: str) -> str:
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", heading).casefold())


def _column(heading: str, names: Mapping[str, str]) -> str | None:
    """A unit in brackets is part of the name, unless it is one that the column cannot but have."""
    if len(heading) > 100:
        return None
    bare = re.sub(
        r"[(\[,_ ]\s*(°.?|deg\w*|s|sec\w*|utc|km/s|g/cm.?3|g/cm³|g/cc)\s*[)\]]?\s*$", "", heading, flags=re.IGNORECASE
    )
    return names.get(_plain(heading)) or names.get(_plain(bare))


def _find_header(
    path: Path, lines: Sequence[str], names: Mapping[str, str], required: Sequence[str]
) -> tuple[int, str, list[str]]:
    """A title such as "Vp model" may pass for a header, so the fullest one above the first row of data wins."""
    nearest: set[str | None] = set()
    best: tuple[int, str, list[str]] | None = None
    best_rank = (0, False)
    filled = ((number, line) for number, line in enumerate(lines) if line.strip(" \t,;"))
    for number, line in itertools.islice(filled, _HEADER_SEARCH_LINES):
        if best and _holds_data(path, line, best[1], best[2], names):
            break
        for separator in ("\t", ";", ",", "|", ""):
            if separator not in line:
                continue
            headings = _cells(path, line.lstrip("# "), separator)
            found = {_column(heading, names) for heading in headings[:MOST_COLUMNS]}
            rank = (len(found - {None}), not _COMMENT.match(line))
            if found >= set(required) and (rank > best_rank or (rank == best_rank and best and best[0] < number)):
                best, best_rank = (number, separator, headings), rank
            nearest = max(nearest, found & set(required), key=len)
    if best:
        return best
    lacking = ", ".join(f"`{column}`" for column in required if column not in nearest)
    raise NoHeader(f"{path}: has no header line that names {lacking}. It needs the columns {', '.join(required)}.")


def _holds_data(path: Path, line: str, separator: str, headings: Sequence[str], names: Mapping[str, str]) -> bool:
    pairs = zip(headings, _cells(path, line, separator), strict=False)
    return any(re.match(r"[-+−.]?\d", cell) and _column(heading, names) for heading, cell in pairs)


def _cells(path: Path, line: str, separator: str) -> list[str]:
    return next(_rows(path, [line], 0, separator, lenient=True), (0, []))[1]


def _rows(
    path: Path, lines: Sequence[str], start: int, separator: str, lenient: bool = False
) -> Iterator[tuple[int, list[str]]]:
    """Each row with its line number. An empty separator is any run of spaces. Comments are left out."""
    if not separator:
        for number, line in enumerate(lines[start:], start + 1):
            if not _COMMENT.match(line):
                cells = re.findall(r'"[^"]*"|\S+(?: [(\[][^\s)\]]*[)\]])?', line)
                yield number, [_unwrapped(cell if cell.startswith('="') else cell.strip('"')) for cell in cells]
        return
    kept = ("\n" if _COMMENT.match(line) else line.rstrip(" ") + "\n" for line in lines[start:])
    reader = csv.reader(kept, delimiter=separator, skipinitialspace=True)
    try:
        while True:
            number = start + reader.line_num + 1
            if (row := next(reader, None)) is None:
                return
            # An open quote would swallow the rest of the file without a word.
            if not lenient and reader.line_num + start == len(lines) and row and row[-1].endswith("\n"):
                raise csv.Error("a quote is never closed")
            if row and not _COMMENT.match(row[0]):
                yield number, [_unwrapped(cell) for cell in row]
    except csv.Error as error:
        raise InputError(f"{path}, line {number}: cannot be read as a table: {error}.") from None


def _unwrapped(cell: str) -> str:
    """Without invisible characters, and without what spreadsheets put around text to keep it text."""
    cell = (cell if cell.isascii() else re.sub("[\u200b\u200e\u200f\ufeff]", "", cell)).strip()
    if cell.startswith("'") and (cell.count("'") == 1 or cell[1:].lstrip().startswith(_NEEDS_APOSTROPHE)):
        return cell[1:].lstrip()
    return cell[2:-1] if cell.startswith('="') and cell.endswith('"') else cell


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
    writer.writerow([_cell(heading) for heading in headings])
    for row in rows:
        writer.writerow([_cell(value) for value in row])
    return stream.getvalue()


def _cell(value: object) -> object:
    if isinstance(value, str):
        # Where the locale parts columns by semicolons or tabs, what follows one starts a cell, as after a line break.
        text = re.sub(r"""([;\t\r\n])(?=[ "]*[=+@-])""", r"\1'", value).replace("\r", "\n")
        return "'" + text if text.lstrip().startswith(_NEEDS_APOSTROPHE) or text[:1] in ("\t", "\n") else text
    if isinstance(value, float):
        return "" if math.isnan(value) else f"{value:.10g}"
    return int(value) if isinstance(value, bool) else value
