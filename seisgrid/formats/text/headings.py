"""Finds a table's header, which column each heading names, and the unit that it ends in."""

import itertools
import re
import unicodedata
from collections.abc import Collection, Iterable, Mapping, Sequence
from pathlib import Path

from seisgrid.errors import InputError
from seisgrid.formats.text.cells import COMMENT, cells_of

MOST_COLUMNS = 1000
_HEADER_SEARCH_LINES = 60
_UNIT = r"[kcmnuµμ]?m(?:[/_]s)?|m?s|sec|ft|feet|mi|deg(?:rees?)?|°|rad|utc|kg[/_]m.?[3³]|g[/_]c(?:c|m.?[3³])"
# Beside `station` or `event_id`, these head some other column.
_VAGUE_HEADINGS = ("name", "site", "label", "id", "type")
Columns = Mapping[str, Sequence[str]]
# Of the columns in a tuple, any one will do.
Required = Sequence[str | tuple[str, ...]]
KM_PER_UNIT = {"km": 1.0, "mm": 1e-6, "cm": 1e-5, "m": 1e-3, "metres": 1e-3, "meters": 1e-3, "км": 1.0, "м": 1e-3}
SECONDS_PER_UNIT = {
    **{"ms": 1e-3, "msec": 1e-3, "us": 1e-6, "usec": 1e-6, "μs": 1e-6, "ns": 1e-9},
    **{"milliseconds": 1e-3, "microseconds": 1e-6, "nanoseconds": 1e-9, "s": 1.0, "sec": 1.0, "seconds": 1.0},
}


class NoHeader(InputError):
    """No line names the required columns."""


def columns_by_heading(columns: Columns) -> dict[str, str]:
    return {plain_heading(heading): column for column, others in columns.items() for heading in (column, *others)}


def find_header(
    path: Path, lines: Sequence[str], names: Mapping[str, str], required: Required
) -> tuple[int, str, list[str]]:
    """A title such as "Vp model" may pass for a header, so the fullest one above the first row of data wins."""
    fewest = all_needed = lacking_columns(required, ())
    likeliest = ""
    best: tuple[int, str, list[str]] | None = None
    best_rank = (0, False)
    filled = ((number, line) for number, line in enumerate(lines) if line.strip(" \t,;"))
    for number, line in itertools.islice(filled, _HEADER_SEARCH_LINES):
        if best and _holds_data(path, line, best[1], best[2], names):
            break
        for separator in ("\t", ";", ",", "|", ""):
            if separator not in line:
                continue
            headings = cells_of(path, line.lstrip("# "), separator)
            found = {_column(heading, names) for heading in headings[:MOST_COLUMNS]}
            rank = (len(found - {None}), not COMMENT.match(line))
            lacking = lacking_columns(required, found)
            if not lacking and (rank > best_rank or (rank == best_rank and best and best[0] < number)):
                best, best_rank = (number, separator, headings), rank
            if len(lacking) < len(fewest):
                fewest, likeliest = lacking, f" Line {number + 1} reads {line.strip()[:150]!r}."
    if best:
        return best
    unnamed = ", ".join(f"`{column}`" for column in fewest)
    needs = f"It needs the columns {', '.join(all_needed)}."
    raise NoHeader(f"{path}: has no header line that names {unnamed}. {needs}{likeliest}")


def lacking_columns(required: Required, found: Collection[str | None]) -> list[str]:
    choices = ((each,) if isinstance(each, str) else each for each in required)
    return [choice[0] for choice in choices if not any(column in found for column in choice)]


def column_indices(where: str, headings: Sequence[str], names: Mapping[str, str]) -> dict[str, int]:
    if any(headings[MOST_COLUMNS:]):
        raise InputError(f"{where}: has over {MOST_COLUMNS:,} columns, which is the limit.")
    indices: dict[str, int] = {}
    for index, heading in sorted(enumerate(headings), key=lambda each: plain_heading(each[1]) in _VAGUE_HEADINGS):
        if (column := _column(heading, names)) is not None and indices.setdefault(column, index) != index:
            other = headings[indices[column]]
            if plain_heading(heading) not in _VAGUE_HEADINGS or plain_heading(other) in _VAGUE_HEADINGS:
                raise InputError(f"{where}: {other!r} and {heading!r} are both `{column}`. Rename one.")
    # Ignoring `Vs (m/s)` or `elev_ft` as a column of no interest would put a default in its place.
    quantities = {column.split("_")[0] for column in indices}
    for heading in headings:
        if (unit := unit_of(heading)) and _column(heading, names) is None:
            column = names.get(plain_heading(heading).removesuffix(plain_heading(unit)))
            if column and column.split("_")[0] not in quantities:
                raise InputError(f"{where}: {heading!r} is in {unit}, a unit that is not read for it. Convert it.")
    return indices


def unit_of(heading: str) -> str:
    """The unit that the heading ends in, if any."""
    found = re.search(rf"[\s_,(\[]({_UNIT})[)\]]?$", heading[-20:], re.IGNORECASE)
    return found[1] if found else ""


def is_row_of_units(cells: Sequence[str], headings: Sequence[str]) -> bool:
    units = [bare for cell in cells if (bare := cell.strip("()[]-"))]
    # Under a lone heading, "m" is as likely a name.
    return 1 < len(cells) <= len(headings) and all(re.fullmatch(_UNIT, unit, re.IGNORECASE) for unit in units)


def with_unit(heading: str, unit: str) -> str:
    unit = unit.strip("()[]-")
    return heading if not unit or plain_heading(unit) == plain_heading(unit_of(heading)) else f"{heading} ({unit})"


def plain_heading(heading: str) -> str:
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", heading).casefold())


def _column(heading: str, names: Mapping[str, str]) -> str | None:
    """A unit in brackets is part of the name, unless it is one that the column cannot but have."""
    if len(heading) > 100:
        return None
    bare = re.sub(
        r"[(\[,_ ]\s*(°.?|deg\w*|s|sec\w*|utc|km/s|g/cm.?3|g/cm³|g/cc)\s*[)\]]?\s*$", "", heading, flags=re.IGNORECASE
    )
    return names.get(plain_heading(heading)) or names.get(plain_heading(bare))


def _holds_data(path: Path, line: str, separator: str, headings: Sequence[str], names: Mapping[str, str]) -> bool:
    pairs = zip(headings, cells_of(path, line, separator), strict=False)
    return any(re.match(r"[-+−.]?\d", cell) and _column(heading, names) for heading, cell in pairs)


def with_units(names: Iterable[str], units: Iterable[str]) -> tuple[str, ...]:
    return tuple(f"{name}_{unit}" for name in names for unit in units)


def scale_of(heading: str, names: Iterable[str], units: Mapping[str, float]) -> float | None:
    """That of the unit which follows one of the names in the heading, or None if it has no unit."""
    plain = plain_heading(heading)
    return next((units[unit] for name in names for unit in units if plain == plain_heading(name + unit)), None)
