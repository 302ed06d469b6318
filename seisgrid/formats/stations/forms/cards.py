"""Stations in the fixed columns of Hypoinverse, HYPO71, SEISAN and VELEST.

Each of these programs adds a station's delay to the calculated travel time, so a positive one means late arrivals.
"""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from seisgrid.formats.models.coordinates import HIGHEST_KM, LOWEST_KM
from seisgrid.formats.stations.codes import Codes, split_code
from seisgrid.formats.stations.station import Reading, Station, delays
from seisgrid.formats.text.cells import split_lines
from seisgrid.formats.text.fields import fixed_number, numbers
from seisgrid.formats.text.quantities import listed


@dataclass(frozen=True)
class _CardFormat:
    """`position` matches a line up to its longitude. `decimals` are those of minutes with no point.

    The rest are columns, counted from 1, with 0 for none."""

    name: str
    position: re.Pattern[str]
    decimals: int
    code: tuple[int, int]
    weight: int
    delay: tuple[int, int]
    network: int = 0
    channel: int = 0
    location: int = 0
    minus: int = 0
    s_delay: tuple[int, int] | None = None


def _position_pattern(before: int, gap: str, width: int) -> re.Pattern[str]:
    """Without the hemispheres, only the place of the point tells minutes from a list in decimal degrees."""
    minutes = rf"{gap}(?=[ \d]{{2}}\.|.{{{width}}}[NSEWnsew])([ \d.]{{{width}}})"
    return re.compile(rf"[^,;\t]{{{before}}}([ \d]\d){minutes}([NSns ])([ \d]{{2}}\d){minutes}([EWew ]|$)")


_Y2000, _OLDER = _position_pattern(15, " ", 7), _position_pattern(5, " ", 5)
_HYPO71 = _CardFormat("HYPO71", _position_pattern(6, "", 5), 2, (3, 6), 2, (28, 33), minus=1)
_SEISAN = _CardFormat("SEISAN", _HYPO71.position, 3, (2, 6), 0, (28, 33), minus=1, s_delay=(34, 38))
_FORMATS = (
    _CardFormat("Hypoinverse", _Y2000, 4, (1, 5), 15, (50, 54), network=7, channel=11, location=81, minus=86),
    _CardFormat("Hypoinverse", _OLDER, 2, (1, 4), 5, (36, 40), network=67, channel=70, location=73),
    _HYPO71,
)
_VELEST = re.compile(r"(\S.{0,8}?| .{1,8}?)([ \d]\d\.\d{3,})([NS]) *(\d{1,3}\.\d{3,})([EW])(.*)")
_HAS_HEMISPHERES = re.compile(r"\d[NS][ \d.]+\d[EW]")
_IN_DEGREES = re.compile(r"\s*\S*[A-Za-z]\S*\s+[+-]?\d\d?\.\d+\s+[+-]?\d{1,3}\.\d+(\s+[-+.\d]+)?\s*")
_SEARCHED_LINES = 300


def from_cards(path: Path, text: str, reading: Reading) -> list[Station] | None:
    """None if the text is in none of these forms."""
    lines = split_lines(path, text)
    start = [line for line in lines[:_SEARCHED_LINES] if not line.startswith("#")]
    form = max(_FORMATS, key=lambda each: sum(bool(each.position.match(line)) for line in start))
    cards = [card for line in lines if not line.startswith("#") and (card := form.position.match(line))]
    # One such line does not make cards of a list in decimal degrees.
    others = [line for line in start if not form.position.match(line) and not _VELEST.match(line)]
    if sum(bool(_IN_DEGREES.fullmatch(line)) for line in others) > len(start) - len(others):
        return None
    if not cards:
        if not any(map(_VELEST.match, start)):
            return None
        found = _block(path, lines, reading, "VELEST", _VELEST, _velest, lambda line: None)
        return [station for _, station in found]
    if form is _HYPO71 and _is_seisan(path, cards):
        form = _SEISAN
    read = list(_block(path, lines, reading, form.name, form.position, partial(_station, form), partial(_codes, form)))
    stations = [station for _, station in read]
    if not all(card[6].strip() for card in cards):
        side = "east" if form is _SEISAN else "west"
        reading.remark(path, f"a longitude with no E or W is {side}, as in {form.name}")
    weighted = {each.code: None for line, each in read if re.fullmatch(r"[\d*]", _columns(line, form.weight, 1))}
    if weighted:
        reading.remark(path, f"the station weights of {listed(list(weighted), 5)} are ignored")
    if any("s_delay" in each.values for each in stations):
        reading.remark(path, "columns 34 to 38 are read as S delays. Old SEISAN files have magnitude corrections there")
    elif any(each.values for each in stations):
        reading.remarks.append(
            f"{path.name} has delays for P only. As in {form.name}, those for S are vp/vs times them."
        )
    return stations


def _is_seisan(path: Path, cards: Sequence[re.Match[str]]) -> bool:
    """It has HYPO71's columns, but codes of five letters, and minutes in thousandths where there is no point."""
    thousandths = any(each.isdecimal() and int(each) > 6000 for card in cards for each in (card[2], card[5]))
    return path.suffix.lower() == ".hyp" or thousandths or any(card.string[1].isalpha() for card in cards)


def _block(
    path: Path,
    lines: Sequence[str],
    reading: Reading,
    name: str,
    pattern: re.Pattern[str],
    read: Callable[[re.Match[str]], Station],
    codes: Callable[[str], Codes | None],
) -> Iterator[tuple[str, Station]]:
    """Each with its line. Settings may come before them, and a velocity model after the blank line that ends them."""
    within = False
    for number, line in enumerate(lines, 1):
        if line.startswith("#"):
            continue
        card = pattern.match(line)
        with reading.one_line(path, number, line, f"a station line of {name}", codes(line) if card else None):
            if card:
                yield line, read(card)
            elif (within and line.strip()) or _HAS_HEMISPHERES.search(line):
                raise ValueError("its latitude and longitude are not in the columns of the other lines")
        within = bool(card or (within and line.strip()))


def _columns(line: str, first: int, count: int) -> str:
    return line[first - 1 : first - 1 + count].strip() if first else ""


def _codes(form: _CardFormat, line: str) -> Codes | None:
    beside = (_columns(line, form.network, 2), _columns(line, form.location, 2), _columns(line, form.channel, 3))
    return split_code(name, *beside) if (name := line[form.code[0] - 1 : form.code[1]].strip()) else None


def _station(form: _CardFormat, card: re.Match[str]) -> Station:
    line = card.string
    latitude, longitude = (_angle(card, group, form.decimals, most) for group, most in ((1, 90), (4, 360)))
    is_west = card[6].upper() == "W" or (form is not _SEISAN and not card[6].strip())
    metres = _checked_metres(fixed_number(line, card.end() + 1, card.end() + 4))
    # Four columns cannot hold -1000.
    metres = -abs(metres) if _columns(line, form.minus, 1) == "-" else metres
    if (codes := _codes(form, line)) is None:
        raise ValueError("it has no code")
    code, location, channel = codes
    position = (-latitude if card[3] in "Ss" else latitude, -longitude if is_west else longitude, metres / 1e3)
    values = delays(fixed_number(line, *form.delay, 2), form.s_delay and fixed_number(line, *form.s_delay, 2))
    return Station(code, *position, values, location=location, channel=channel)


def _angle(card: re.Match[str], group: int, decimals: int, most: float) -> float:
    minutes = fixed_number(card.string, card.start(group + 1) + 1, card.end(group + 1), decimals)
    angle = fixed_number(card.string, card.start(group) + 1, card.end(group)) + minutes / 60
    if minutes > 60 or angle > most:
        raise ValueError(f"{card[group].strip()} degrees and {minutes:g} minutes are out of range")
    return angle


def _checked_metres(elevation: float) -> float:
    if not LOWEST_KM <= elevation / 1e3 <= HIGHEST_KM:
        raise ValueError(f"an elevation of {elevation:g} m is impossible")
    return elevation


def _velest(card: re.Match[str]) -> Station:
    """After the longitude come the elevation in metres, the numbers of the model and the station, and two delays."""
    latitude, longitude = float(card[2]), float(card[4])
    if latitude > 90 or longitude > 360:
        raise ValueError("its latitude or longitude is out of range")
    words = card[6].replace("-", " -").split()[:5]
    rest = dict(enumerate(numbers(words, len(words))))
    position = (latitude if card[3] == "N" else -latitude, longitude if card[5] == "E" else -longitude)
    elevation = _checked_metres(rest[0]) / 1e3 if rest else None
    return Station(card[1].strip(), *position, elevation, delays(rest.get(3), rest.get(4)))
