"""Makes a user's QuakeML valid, by the schema that ObsPy ships. What the schema forbids is kept in a comment."""

import re
from dataclasses import dataclass, field
from functools import cache
from importlib.resources import files
from xml.etree.ElementTree import Element, SubElement, fromstring, tostring

from seisgrid.formats.catalogues.quakeml import StationCodes, valid_identifier
from seisgrid.formats.text.times import iso_time, parse_exact_time

_XS = "{http://www.w3.org/2001/XMLSchema}"
_PATTERNS = {
    # The schema allows NaN, but ObsPy then refuses the file.
    "double": re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]{1,2})?"),
    "integer": re.compile(r"[+-]?[0-9]{1,18}"),
    "int": re.compile(r"[+-]?[0-9]{1,9}"),
    "boolean": re.compile("true|false|0|1"),
}
_DATE_TIME = re.compile(r"\d{4}-\d\d-\d\dT([01]\d|2[0-3]):\d\d:[0-5]\d(\.\d+)?(Z|[+-](0\d|1[0-3]):\d\d)?", re.ASCII)
_LONGEST_PHASE = 32


@dataclass
class _Type:
    """One with no `children` is text, of the `base` type, and perhaps one of some `words`."""

    base: str = ""
    words: frozenset[str] = frozenset()
    longest: int = 2**31
    children: dict[str, "_Type"] = field(default_factory=dict)
    required: frozenset[str] = frozenset()
    repeated: frozenset[str] = frozenset()
    attributes: frozenset[str] = frozenset()


@cache
def _parameters() -> _Type:
    schema = fromstring((files("obspy") / "io/quakeml/data/QuakeML-BED-1.2.xsd").read_bytes())
    named = {each.get("name"): each for each in schema}

    def type_of(declaration: Element) -> _Type:
        name = declaration.get("type", "").rpartition(":")[2]
        if name == "Phase":
            return _Type("string", longest=_LONGEST_PHASE)
        definition = named.get(name, declaration)
        attributes = frozenset(each.get("name", "") for each in definition.iter(f"{_XS}attribute"))
        if parts := {each.get("name", ""): each for each in definition.iterfind(f".//{_XS}element")}:
            required = frozenset(key for key, each in parts.items() if each.get("minOccurs") == "1")
            repeated = frozenset(key for key, each in parts.items() if each.get("maxOccurs") != "1")
            children = {key: type_of(each) for key, each in parts.items()}
            return _Type(name, children=children, required=required, repeated=repeated, attributes=attributes)
        words = frozenset(each.get("value", "") for each in definition.iter(f"{_XS}enumeration"))
        limits = [int(each.get("value", "")) for each in definition.iter(f"{_XS}maxLength")]
        return _Type(name or "string", words, min(limits, default=_Type.longest), attributes=attributes)

    return type_of(named["eventParameters"])


class Mender:
    """QuakeML's own tags have no namespace here. Those of others are kept as they are, and go last."""

    def __init__(self, codes: StationCodes) -> None:
        self._codes, self._prefix, self._count = codes, "", 0

    def mend(self, element: Element, prefix: str) -> None:
        """Of an event or eventParameters. The identifiers that it lacks are made from `prefix`."""
        self._prefix, self._count = prefix, 0
        self._fits(element, _parameters().children["event"] if element.tag == "event" else _parameters(), [])

    def _fits(self, element: Element, kind: _Type, unfit: list[str]) -> bool:
        """Mends what it can. The nearest element that may have comments takes those for what is `unfit` within it."""
        if kind.base == "WaveformStreamID":
            self._mend_stream(element)
        own: list[str] = []
        self._mend_attributes(element, kind, own)
        if not kind.children:
            unfit += own
            return not len(element) and (kind.base == "WaveformStreamID" or _text_fits(element, kind))
        if "phase" in kind.required and element.find("phase") is None:
            SubElement(element, "phase")
        kept: list[Element] = []
        seen: set[str] = set()
        for child in (each for each in element if each.tag[0] != "{"):
            is_allowed = child.tag in kind.children and (child.tag in kind.repeated or child.tag not in seen)
            if is_allowed and self._fits(child, kind.children[child.tag], own):
                kept.append(child)
                seen.add(child.tag)
            elif child.attrib or len(child) or (child.text or "").strip():
                own.append(tostring(child, encoding="unicode"))
        if kind.required - seen:
            unfit += own
            return False
        if own and "comment" in kind.children:
            kept.append(comment := Element("comment"))
            SubElement(comment, "text").text = f"Not valid in QuakeML 1.2: {' '.join(own)}"
        else:
            unfit += own
        element.text, element[:] = None, [*kept, *(each for each in element if each.tag[0] == "{")]
        return True

    def _mend_attributes(self, element: Element, kind: _Type, unfit: list[str]) -> None:
        for name, value in list(element.attrib.items()):
            if name[0] != "{" and name not in kind.attributes:
                unfit.append(f'{element.tag} {name}="{element.attrib.pop(name)}"')
            elif name in ("publicID", "id"):
                element.set(name, valid_identifier(value.strip()) if value.strip() else self._new_identifier())
        if "publicID" in kind.attributes and "publicID" not in element.attrib:
            element.set("publicID", self._new_identifier())

    def _new_identifier(self) -> str:
        self._count += 1
        return f"{self._prefix}/part/{self._count}"

    def _mend_stream(self, element: Element) -> None:
        network, station = (element.attrib.setdefault(f"{part}Code", "") for part in ("network", "station"))
        location, channel = (element.get(f"{part}Code", "") for part in ("location", "channel"))
        if max(map(len, (network, station, location, channel))) > 8:
            short = fromstring(self._codes.element(f"{network}.{station}".lstrip("."), location, channel))
            element.attrib.update(short.attrib)
            element.text = short.text or element.text
        element.text = valid_identifier(text) if (text := (element.text or "").strip()) else None


def _text_fits(element: Element, kind: _Type) -> bool:
    """Respells an identifier, a time or a word that is only spelt wrongly."""
    text = (element.text or "").strip()
    if kind.words:
        spellings = [word for word in kind.words if word.lower() == text.lower().replace("_", " ")]
        element.text = spellings[0] if spellings else text
        return bool(spellings)
    if kind.base == "ResourceReference":
        element.text = text and valid_identifier(text)
        return bool(text)
    if kind.base == "dateTime":
        try:
            time = parse_exact_time(text)[0]
            element.text = text if _DATE_TIME.fullmatch(text) else iso_time(time)
        except ValueError:
            return False
        return True
    if kind.base in _PATTERNS:
        element.text = text
        return bool(_PATTERNS[kind.base].fullmatch(text))
    return len(element.text or "") <= kind.longest
