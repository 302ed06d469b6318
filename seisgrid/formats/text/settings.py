"""Job and site files: TOML checked against a model, with one plain message for the first fault."""

import difflib
import glob
import math
import os
import re
import tomllib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationError, model_validator

from seisgrid.errors import InputError
from seisgrid.formats.text.decoding import read_text

# The first file of a run folder.
RUN_MARKER = ".split.lock"
LARGEST_FILE_BYTES = 4 * 2**20
MOST_SWEPT_VALUES = 100_000
DEEPEST_NESTING = 20
_LONG_DOTTED_KEY = re.compile(r"""(?:\.[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+){40}""")


class Section(BaseModel):
    """A table of a job or site file."""

    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, table: Any) -> Any:
        if isinstance(table, dict):
            refuse_unknown_keys(table, list(cls.model_fields))
        return table


SectionType = TypeVar("SectionType", bound=Section)


@dataclass(frozen=True)
class Document:
    """A TOML file that has been read but not yet checked.

    Unless it `reads_subfolders`, a folder that has files of its own stands for those alone.
    """

    path: Path
    text: str
    table: dict[str, Any]
    reads_subfolders: bool = True

    @classmethod
    def read(cls, path: Path) -> "Document":
        return cls.parse(path, read_text(path, LARGEST_FILE_BYTES))

    @classmethod
    def parse(cls, path: Path, text: str) -> "Document":
        try:
            # tomllib's memory grows as the square of a dotted key's length.
            if _LONG_DOTTED_KEY.search(text):
                raise RecursionError
            table = tomllib.loads(text)
            _check_size(table, 0)
            return cls(path, text, table)
        except RecursionError:
            raise InputError(f"{path}: its lists or tables are nested too deeply, over {DEEPEST_NESTING}.") from None
        except ValueError as error:
            raise InputError(f"{path}: is not valid TOML: {error}.{_syntax_hint(text, str(error))}") from None

    def checked(self, model: type[SectionType]) -> SectionType:
        try:
            return model.model_validate(self.table)
        except ValidationError as error:
            fault = error.errors()[0]
            problem = _explanation(dict(fault))
            if fault["type"] == "missing" and isinstance(kind := self.table.get("kind"), str):
                problem += f"; `seisgrid init {kind}` writes an example"
            raise self.error(_dotted_key(fault["loc"]), problem) from None

    def error(self, key: str, problem: str) -> InputError:
        return InputError(f"{self.path}: {key + ': ' if key else ''}{problem.rstrip('.')}.".replace("?.", "?"))

    @contextmanager
    def blaming(self, key: str = "") -> Iterator[None]:
        """Names this file, and the key in it, in the errors of code that knows neither."""
        try:
            yield
        except InputError as error:
            raise self.error(key, str(error)) from None

    def file(self, key: str, name: str) -> Path:
        first, *others = self.files(key, name)
        if others:
            raise self.error(key, f"{name!r} matches several files, where one is expected")
        return first

    def files(self, key: str, patterns: str | Sequence[str], deep: bool = False) -> list[Path]:
        """The files that names, folders or patterns match, relative to this file, sorted and each once.

        A folder's subfolders count if `deep`, or if it has no file of its own.
        """
        deep = deep and self.reads_subfolders
        found: set[Path] = set()
        for pattern in [patterns] if isinstance(patterns, str) else patterns:
            # As written, then as a Windows path, and each with its brackets as part of a name.
            spellings = dict.fromkeys((pattern, pattern.replace("\\", "/")))
            readings = (*spellings, *(each.replace("[", "[[]") for each in spellings if "[" in each))
            matches = next(filter(None, (_matches(self.path.parent, each, deep) for each in readings)), None)
            if not matches:
                folder = self.path.parent.absolute()
                raise self.error(key, f"no file matches {pattern!r}. Paths are relative to {folder}")
            found.update(matches)
        return sorted(found)


def with_full_paths(table: dict[str, Any], keys: Iterable[str], folder: Path) -> dict[str, Any]:
    """A copy of a job's table that holds anywhere: the paths of these dotted `keys` are taken from its `folder`."""

    def changed(value: Any, path: Sequence[str]) -> Any:
        if isinstance(value, list | tuple):
            return [changed(each, path) for each in value]
        if path:
            return {key: changed(each, path[1:]) if key == path[0] else each for key, each in value.items()}
        return value if value.startswith("~") else str(folder / value)

    for key in keys:
        table = changed(table, key.split("."))
    return table


def _check_size(value: Any, depth: int) -> None:
    if isinstance(value, dict | list):
        if depth > DEEPEST_NESTING:
            raise RecursionError
        for part in value.values() if isinstance(value, dict) else value:
            _check_size(part, depth + 1)
    elif isinstance(value, int) and value.bit_length() > 4000:
        raise ValueError("a number has over a thousand digits")


def _matches(base: Path, pattern: str, deep: bool) -> list[Path]:
    if not pattern or "\0" in pattern:
        return []
    try:
        literal = base / Path(pattern).expanduser()
        if literal.is_dir():
            # An archive keeps its files in folders by year, network and station.
            return (not deep and _globbed(literal, "*")) or _below(literal)
        if literal.is_file():
            return [literal]
    except (OSError, RuntimeError):
        return []
    spelt = str(Path(pattern).expanduser())
    folders = (base / name for name in glob.iglob(spelt, root_dir=base)) if deep and "**" not in spelt else ()  # noqa: PTH207
    # A pattern of one folder an event, such as 2020*, stands for their files.
    return _globbed(base, spelt) + [file for folder in folders if folder.is_dir() for file in _below(folder)]


def _below(folder: Path) -> list[Path]:
    """The files at any depth, but for hidden ones and those of runs, which may be kept among their records."""
    found, seen = [], set()
    for root, folders, names in os.walk(folder, followlinks=True):
        if RUN_MARKER in names or (real := os.path.realpath(root)) in seen:
            folders.clear()
            continue
        seen.add(real)
        folders[:] = sorted(name for name in folders if not name.startswith("."))
        found += [path for name in names if not name.startswith(".") and (path := Path(root, name)).is_file()]
    return found


def _globbed(base: Path, pattern: str) -> list[Path]:
    # Path.glob takes no absolute pattern, and root_dir keeps brackets in the job's own path literal.
    names = glob.glob(pattern, root_dir=base, recursive=True)  # noqa: PTH207
    return [base / name for name in names if (base / name).is_file()]


def nearest_hint(word: str, known: Iterable[str]) -> str:
    choices = list(known)
    nearest = difflib.get_close_matches(word.lower(), choices, n=1, cutoff=0.5)
    return f"Did you mean {nearest[0]!r}?" if nearest else f"Choose from: {', '.join(choices)}."


def refuse_unknown_keys(table: dict[str, Any], known: Sequence[str]) -> None:
    for key in table:
        if key not in known:
            raise ValueError(f"unknown key {key!r}. {nearest_hint(key, known)}")


def _syntax_hint(text: str, message: str) -> str:
    found = re.search(r"\(at line (\d+), column \d+\)$", message)
    line = text.split("\n")[int(found[1]) - 1].strip()[:1000] if found else ""
    hints = (
        (r"[“”‘’]", "Use straight quotes."),
        (r"\xa0", "It holds a no-break space; retype the spaces."),
        (r'".*\\', "Write paths with / or in 'single quotes'."),
        (r"=\s*-?\d+,\d", "Write decimals with a point."),
        (r"[=\[,]\s*-?\.\d", "Write a zero before the decimal point."),
        (r"=\s*[A-Za-z*./]", "Put text in quotes."),
    )
    hint = next((hint for pattern, hint in hints if re.search(pattern, line)), "")
    return f" The line reads {line[:120]!r}. {hint}".rstrip() if line else ""


def _dotted_key(location: Sequence[int | str]) -> str:
    return "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in location).lstrip(".")


def _explanation(fault: dict[str, Any]) -> str:
    given = repr(fault["input"])[:80]
    if fault["type"] == "value_error":
        return str(fault["ctx"]["error"])
    if fault["type"] == "missing":
        return "is required but missing. Add it"
    if fault["type"] in ("model_type", "dict_type"):
        return f"must be a table, written under a [heading], not {given}"
    if fault["type"] == "list_type" and isinstance(fault["input"], dict):
        return f"is a list of tables. Write its heading as [[{fault['loc'][-1]}]]"
    demand = fault["msg"].replace("Input should", "must").replace("a valid i", "an i").replace("a valid", "a")
    return f"{demand}, not {given}"


def _number(value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float) or not abs(value) < 1e300:
        raise ValueError(f"must be a finite number, not {repr(value)[:80]}")
    return float(value)


def _swept_values(value: Any) -> tuple[float, ...]:
    if isinstance(value, list | tuple):
        if not value:
            raise ValueError("the list is empty. Give at least one value")
        return tuple(sorted({_number(each) for each in value}))
    if not isinstance(value, dict):
        return (_number(value),)
    refuse_unknown_keys(value, ("from", "to", "step"))
    if missing := [key for key in ("from", "to", "step") if key not in value]:
        raise ValueError(f"the range lacks {missing[0]!r}. Write {{ from = 10, to = 100, step = 10 }}")
    first, last, step = _number(value["from"]), _number(value["to"]), _number(value["step"])
    if step <= 0:
        raise ValueError(f"the range is empty: step must be positive, not {step:g}")
    if last < first:
        raise ValueError(f"the range is empty: from = {first:g} is above to = {last:g}. Swap them")
    if (last - first) / step >= MOST_SWEPT_VALUES:
        raise ValueError(f"the range has over {MOST_SWEPT_VALUES:,} values, too large a grid. Take a longer step")
    count = math.floor((last - first) / step + 1e-6) + 1
    return tuple(sorted({round(first + index * step, 10) for index in range(count)}))


def _interval(value: Any) -> tuple[float, float]:
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise ValueError(f"must be two numbers, [from, to], not {repr(value)[:80]}")
    low, high = map(_number, value)
    if low >= high:
        raise ValueError(f"the range [{low:g}, {high:g}] is empty. Put the smaller number first")
    return low, high


def _one_or_many(value: Any) -> Any:
    if value == []:
        raise ValueError("the list is empty. Give at least one value")
    return tuple(value) if isinstance(value, list | tuple) else (value,)


ONE_OR_MANY = BeforeValidator(_one_or_many)

# A number, a list, or { from, to, step } with both ends included; ascending, each value once.
Swept = Annotated[tuple[float, ...], BeforeValidator(_swept_values)]
Interval = Annotated[tuple[float, float], BeforeValidator(_interval)]
Texts = Annotated[tuple[str, ...], ONE_OR_MANY]
Numbers = Annotated[tuple[float, ...], ONE_OR_MANY]
