"""Numbers in the lines of programs' own formats, separated by spaces or in fixed columns."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from seisgrid.errors import InputError
from seisgrid.formats.text.tables import parse_number


@dataclass
class Cursor:
    line: int = 1


@contextmanager
def refusing(path: Path, expected: str) -> Iterator[Cursor]:
    """Makes an InputError of a ValueError, whose text is the cause. The caller keeps the cursor's line up to date."""
    cursor = Cursor()
    try:
        yield cursor
    except (ValueError, OverflowError) as error:
        raise InputError(f"{path}, line {cursor.line}: is not {expected}: {error}.") from None


def numbers(words: Sequence[str], count: int) -> list[float]:
    values = [value for word in words if (value := parse_number(word)) is not None]
    if len(values) != count or len(words) != count:
        raise ValueError("a number is missing or misspelt")
    return values


def fixed_number(line: str, first: int, last: int, decimals: int = 0) -> float:
    """Columns count from 1, as in manuals. As in Fortran, blanks are 0, and `decimals` hold if there is no point."""
    if not (text := line[first - 1 : last].strip()):
        return 0.0
    if (value := parse_number(text)) is None:
        raise ValueError(f"columns {first} to {last} hold {text!r}, which is not a number")
    return value if "." in text else value / 10.0**decimals
