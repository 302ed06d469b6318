"""Writes QuakeML from templates. ObsPy's writer takes longer over a catalogue than locating it does."""

import re
from collections.abc import Iterator
from urllib.parse import quote

from markupsafe import Markup

from seisgrid.formats.text.markup import markup_templates

# The schema's pattern, within ASCII. It allows one # at most, being a URI.
_WORD = r"A-Za-z0-9\-.*()_~'"
_IDENTIFIER = re.compile(rf"(smi|quakeml):[A-Za-z0-9][{_WORD}]{{2,}}/[{_WORD}][{_WORD}+?=,;/&]*(#[{_WORD}+?=,;/&]*)?")
_LONGEST_CODE = 8
# XML has no way to write most control characters.
_UNWRITABLE = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def quakeml(template: str, **context: object) -> str:
    return "".join(quakeml_pieces(template, **context))


def quakeml_pieces(template: str, **context: object) -> Iterator[str]:
    """For a catalogue too large to hold as one text."""
    stream = markup_templates("quakeml").get_template(template).stream(context)
    stream.enable_buffering(10_000)
    yield from (_UNWRITABLE.sub("?", piece) for piece in stream)
    yield "\n"


def _as_path(text: str) -> str:
    return quote(text, safe="/=", errors="replace").replace("%", "~").lstrip("/=") or "_"


def valid_identifier(given: str) -> str:
    return given if _IDENTIFIER.fullmatch(given) else f"smi:local/{_as_path(given)}"


class Identifiers:
    """Keeps the input's identifiers, each once, and in a form that the schema allows."""

    def __init__(self) -> None:
        self._taken: set[str] = set()

    def kept(self, given: str, otherwise: str) -> str:
        if not given or given in self._taken:
            return otherwise
        self._taken.add(given)
        return valid_identifier(given)


class StationCodes:
    """The schema allows a code 8 characters. A longer one is shortened, stays distinct, and is given whole beside."""

    def __init__(self) -> None:
        self._elements: dict[tuple[str, str, str], Markup] = {}
        self._owners: dict[tuple[str, str], str] = {}

    def element(self, station: str, location: str = "", channel: str = "") -> Markup:
        """The waveformID of STA or NET.STA."""
        if (key := (station, location, channel)) not in self._elements:
            network, _, name = station.rpartition(".")
            short, number = name[:_LONGEST_CODE], 0
            while len(name) > _LONGEST_CODE and (not number or self._owners.setdefault((network, short), name) != name):
                number += 1
                short = f"{name[: _LONGEST_CODE - 1 - len(str(number))]}~{number}"
            codes = {"network": network, "station": short, "location": location, "channel": channel}
            attributes = Markup("").join(
                Markup(' {}Code="{}"').format(part, code[:_LONGEST_CODE])
                for part, code in codes.items()
                if code or part in ("network", "station")
            )
            is_cut = max(map(len, (network, name, location, channel))) > _LONGEST_CODE
            whole = f"smi:local/{_as_path('.'.join(filter(None, key)))}" if is_cut else ""
            self._elements[key] = Markup("<waveformID{}>{}</waveformID>" if is_cut else "<waveformID{}/>").format(
                attributes, whole
            )
        return self._elements[key]
