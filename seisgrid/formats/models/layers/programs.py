"""Layers in the files of TauP, GrowClust, VELEST and SEISAN."""

import itertools
import re
from pathlib import Path

from seisgrid.errors import InputError
from seisgrid.formats.models.files.number_rows import cells_in, filled_lines, leading_numbers, number_rows
from seisgrid.formats.models.layers.stack import BOUNDARY_NAMES, LayerStack, ListedLayer
from seisgrid.formats.models.velocity import is_too_slow_for
from seisgrid.formats.text.cells import split_lines

PROFILE_COLUMNS = ("top_km", "vp", "vs", "density", "qp", "qs")
NAMED_BOUNDARY = re.compile(r"^[ \t]*(mantle|moho|conrad|outer.core|inner.core)[ \t]*(#.*)?$", re.I | re.M)
SEISAN = re.compile(r"^RESET TEST|^.{6}[ \d]\d[ \d.]{5}[NS][ \d]{3}[ \d.]{5}[EW]", re.MULTILINE)
# Numbers past this column are densities and Q.
_SEISAN_VS_END = 21


def read_profile(path: Path, text: str) -> LayerStack:
    """Rows of depth, vp, vs, and perhaps density, qp and qs: TauP's .nd and .tvel, and GrowClust's model."""
    lines = [line.partition("//")[0] for line in split_lines(path, text)]
    if path.suffix.lower() == ".tvel":
        # Two lines of any text come first.
        lines[:2] = [line if len(leading_numbers(line)) == len(cells_in(line)) > 2 else "" for line in lines[:2]]
    names = {}
    for index, written in enumerate(lines):
        if found := re.fullmatch(r"\s*([A-Za-z][\w-]*)\s*(#.*)?", written):
            names[index + 1], lines[index] = found[1].lower(), ""
    table, stack = number_rows(path, "\n".join(lines)), LayerStack(path)
    width = min(*map(len, table.rows), len(PROFILE_COLUMNS))
    for line, row in zip(table.lines, table.rows, strict=True):
        if len(row) < min(len(table.rows[0]), 3) or len(row) < 2 or not all(abs(each) < 1e30 for each in row):
            raise stack.error(line, "needs a depth in km, then vp and vs in km/s")
        if is_too_slow_for(row[0], row[1]):
            raise stack.error(line, f"vp cannot be {row[1]:g} at a depth of {row[0]:g}. Depths are in km, not metres")
        stack.layers.append(ListedLayer(line, row[0], dict(zip(PROFILE_COLUMNS[1:width], row[1:], strict=False))))
    if width == 3:
        stack.fill_vs()
    for line, name in names.items():
        # A name stands for the depth of the row above it.
        if name in BOUNDARY_NAMES and (above := [layer.top for layer in stack.layers if layer.line < line]):
            stack.boundaries.setdefault(BOUNDARY_NAMES[name], above[-1])
    stack.join_points()
    return stack


def is_velest(text: str) -> bool:
    """A title, the count of layers, then rows of velocity, top and damping."""
    rows = [(line, leading_numbers(line)) for _, line in itertools.islice(filled_lines(text), 4)]
    return any(
        len(count) == 1 and re.match(r"\s*\d+(\s|$)", line) and len(first) == 3 and first[0] > 0 >= first[1]
        for (line, count), (_, first) in itertools.pairwise(rows)
    ) or bool(re.search(r"^\s*\d+\s+vel,\s*depth", text[:1000], re.MULTILINE))


def read_velest(path: Path, text: str) -> LayerStack:
    """A block for P, and perhaps one for S, whose tops may differ."""
    stack, lines = LayerStack(path), list(filled_lines(text))
    start = next((index for index, (_, line) in enumerate(lines[1:]) if len(leading_numbers(line)) > 1), 0)
    blocks: list[list[ListedLayer]] = []
    for name in ("vp", "vs"):
        if start >= len(lines) or not (count := leading_numbers(lines[start][1])):
            break
        number, stop = lines[start][0], start + 1 + int(count[0])
        rows = [(line, leading_numbers(words)) for line, words in lines[start + 1 : stop]]
        if len(count) > 1 or not 0 < len(rows) == count[0] or any(len(row) < 2 for _, row in rows):
            raise stack.error(number, "must give the count of the VELEST layers that follow, each a velocity and a top")
        blocks.append([ListedLayer(line, row[1], {name: row[0]}) for line, row in rows])
        stack.check_order(blocks[-1])
        start = stop
    if blocks and start < len(lines) and len(leading_numbers(lines[start][1])) > 1:
        raise stack.error(lines[start][0], "is a layer beyond the count of its VELEST block")
    if start < len(lines):
        stack.remark(f"the text from line {lines[start][0]} on is ignored")
    for top in sorted({layer.top for block in blocks for layer in block}):
        found = [next((layer for layer in block[::-1] if layer.top <= top), block[0]) for block in blocks]
        stack.layers.append(ListedLayer(found[-1].line, top, found[0].values | found[-1].values))
    return stack


def read_seisan(path: Path, text: str) -> LayerStack:
    """STATION0.HYP: after the stations, vp, top, perhaps vs, and N for the Moho or B for the Conrad; then vp/vs."""
    stack = LayerStack(path)
    lines = [line.partition("!")[0].rstrip() for line in split_lines(path, text)]
    after = 1 + max(index for index, line in enumerate(lines) if SEISAN.match(line))
    rest = itertools.dropwhile(lambda each: not leading_numbers(each[1]), enumerate(lines[after:], after + 1))
    rows = list(itertools.takewhile(lambda each: each[1], rest))
    if not rows:
        raise InputError(f"{path}: has no velocity model after its stations.")
    ratio = _seisan_ratio(next((line for _, line in rest if line), ""))
    for number, line in rows:
        words = list(re.finditer(r"[NB]|[^\sNB]+", line.upper()))
        marks = [word[0] for word in words if word[0] in "NB"]
        numbers = [word for word in words if word[0] not in "NB"]
        if len(row := leading_numbers(" ".join(word[0] for word in numbers))) < max(len(numbers), 2):
            raise stack.error(number, "a SEISAN layer has vp, its top, perhaps vs, and perhaps the mark N or B")
        has_vs = len(row) > 2 and numbers[2].start() < _SEISAN_VS_END
        if len(row) > 2 + has_vs:
            stack.remark("the densities and Q beside the layers are ignored")
        vs = (row[2] if has_vs else 0) or (row[0] / ratio if ratio else 0)
        stack.layers.append(ListedLayer(number, row[1], {"vp": row[0], "vs": vs}))
        stack.boundaries |= {"moho" if mark == "N" else "conrad": row[1] for mark in marks}
    stack.fill_vs()
    return stack


def _seisan_ratio(control: str) -> float | None:
    """The fourth field of five columns. The distances before it run together, as in 1100.2200."""
    if re.fullmatch(r" +[12]\d\d", control[15:20]):
        return int(control[15:20]) / 100
    found = re.compile(r"(?<!\d)[12]\.\d*").search(control, 10)
    return float(found[0]) if found and float(found[0]) > 1.15 else None
