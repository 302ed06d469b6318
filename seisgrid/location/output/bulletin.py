"""catalog.xml: all that the pick files held, with each event's new origin as the preferred one."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from typing import Any
from xml.etree.ElementTree import Element, SubElement, fromstring, tostring

import numpy as np
from markupsafe import Markup
from pyproj import Geod

from seisgrid.arrays import Integers
from seisgrid.formats.catalogues.pick_forms.pick import BAD_CLOCK, Amplitude, Magnitude
from seisgrid.formats.catalogues.quakeml import Identifiers, StationCodes, quakeml_pieces, valid_identifier
from seisgrid.formats.catalogues.schema import Mender
from seisgrid.formats.earth import KM_PER_DEGREE
from seisgrid.formats.text.columns import records
from seisgrid.formats.text.times import iso_time
from seisgrid.location.hypocentres.inputs import MODELS, ListedPick
from seisgrid.location.hypocentres.outcomes import Outcome, Setup
from seisgrid.location.output.magnitudes import LocalMagnitude, particulars
from seisgrid.location.output.tables import Columns, time_text

# QuakeML's units are SI.
_UNITS = {
    **{
        f"{prefix}m{rate}": (f"m{rate}", size)
        for prefix, size in (("", 1), ("m", 1e-3), ("u", 1e-6), ("n", 1e-9))
        for rate in ("", "/s")
    },
    "s": ("s", 1),
    "": ("", 1),
}
_WGS84 = Geod(ellps="WGS84")


def catalogue_xml(
    setup: Setup, events: Sequence[Outcome], catalogue: Columns, magnitudes: Mapping[int, LocalMagnitude]
) -> Iterator[str]:
    """Relative times count from 1970. A local frame's coordinates are comments, as an origin needs degrees."""
    writer = _Writer(setup, [particulars(setup, each) for each in events])
    rows = (
        writer.event(number, event, row, magnitudes.get(event.task))
        for number, (event, row) in enumerate(zip(events, records(catalogue), strict=True), 1)
    )
    return quakeml_pieces(
        "locations.xml.j2", events=rows, is_fixed=setup.inputs.unknowns == 3, heading=writer.heading()
    )


class _Writer:
    def __init__(self, setup: Setup, held: Sequence[Mapping[str, Any]]) -> None:
        self._setup, self._identifiers, self._codes = setup, Identifiers(), StationCodes()
        self._mender, self._phases, work = Mender(self._codes), cache(setup.inputs.phases), setup.inputs.work
        self._rows = {key: row for row, key in enumerate(zip(work.tasks.tolist(), work.models.tolist(), strict=True))}
        self._headings = [each["heading"] for each in held if "heading" in each]
        self._degrees = np.column_stack(setup.frame.to_degrees(setup.stations))
        # A catalogue that has been through seisgrid before has its identifiers already.
        prefixes = (f"smi:local/seisgrid{f'-{run}' if run > 1 else ''}/" for run in itertools.count(1))
        self._prefix = next(name for name in prefixes if not any(name in each.get("quakeml", "") for each in held))

    def heading(self) -> dict[str, Any] | None:
        """The first file's identifier, and what each holds outside its events."""
        if not self._headings:
            return None
        first, *others = map(fromstring, dict.fromkeys(self._headings))
        first.tag = "eventParameters"
        first.extend(part for each in others for part in each)
        return self._spliced(first, f"{self._prefix}catalogue")

    def event(self, number: int, event: Outcome, row: dict[str, Any], ml: LocalMagnitude | None) -> dict[str, Any]:
        setup, own, held = self._setup, f"{self._prefix}{number}", particulars(self._setup, event)
        is_whole, has_origin = "quakeml" in held, row.get("lat") is not None
        element = fromstring(held["quakeml"]) if is_whole else self._element(held, own)
        element.set("publicID", self._identifiers.kept(setup.tasks[event.task].get("identifier", ""), own))
        if has_origin:
            element[:] = [each for each in element if each.tag != "preferredOriginID"]
        if ml and has_origin and element.find("preferredMagnitudeID") is None:
            given = element.find("magnitude")
            _add(element, {"preferredMagnitudeID": f"{own}/ml" if given is None else given.get("publicID")})
        names = [
            valid_identifier(pick.identifier)
            if is_whole
            else self._identifiers.kept(pick.identifier, f"{own}/pick/{n}")
            for n, pick in enumerate(event.picks, 1)
        ]
        picks = [
            (name, time_text(pick.time, pick.fine, setup.frame), self._stream(pick), pick)
            for name, pick in zip(names, () if is_whole else event.picks, strict=False)
        ]
        readings = [
            (
                valid_identifier(each.identifier) if is_whole else f"{own}/amplitude/{n + 1}",
                self._stream(each),
                round(value, 2),
            )
            for n, each, value in (ml.readings if ml and has_origin else ())
        ]
        grid = [f"{name} = {row[name]}" for name in row if name[:2] in ("x_", "y_", "z_") and row[name] is not None]
        return {
            **row,
            "own": own,
            "time": time_text(event.epoch, event.time, setup.frame),
            "grid": ", ".join(grid),
            "is_named": element.find("description[type='earthquake name']") is not None,
            "held": self._spliced(element, own),
            "listed": picks,
            "arrivals": self._arrivals(event, names, row) if has_origin and event.used_picks else (),
            "readings": readings,
        }

    def _stream(self, reading: ListedPick | Amplitude) -> Markup:
        return self._codes.element(reading.station, reading.location, reading.channel)

    def _arrivals(self, event: Outcome, names: Sequence[str], row: Mapping[str, Any]) -> Iterator[tuple[Any, ...]]:
        """The picks of an S-P time come last, with no weight, lest another program take them for absolute times."""
        work = self._setup.inputs.work
        picks = work.pick_slice(self._rows[event.task, MODELS.index(event.model)])
        stations, waves = work.stations[picks], work.waves[picks]
        terms = np.array([pick.delay for pick in event.used_picks]) + (0 if event.terms is None else event.terms)
        # A pick that passes through keeps its uncertainty, so its weight in the file must go into the arrival's.
        given = zip(particulars(self._setup, event).get("weights", ()), event.picks, strict=False)
        weights = event.weights * ([weight for weight, pick in given if not pick.reason] or 1)
        fits = zip(terms.round(9).tolist(), event.residuals.round(9).tolist(), weights.round(3).tolist(), strict=True)
        named = list(zip(names, event.picks, strict=True))
        used = ((name, pick.phase[:32]) for name, pick in named if not pick.reason)
        arrivals = [(ray, *pick, *fit, "") for ray, (pick, fit) in enumerate(zip(used, fits, strict=True))]
        if fitted := event.intervals:
            residuals = dict(enumerate(fitted.residuals_at(event.point).round(9).tolist(), 1))
            arrivals += [
                (len(stations) + pick.ray - 1, name, pick.phase[:32], pick.delay, residuals.get(pick.ray), 0, BAD_CLOCK)
                for name, pick in named
                if pick.ray
            ]
            stations, waves = fitted.given.rays_after(stations, waves)
        paths = self._paths(event, row, stations, waves)
        return ((*paths[ray], *rest) for ray, *rest in arrivals)

    def _paths(self, event: Outcome, row: Mapping[str, Any], stations: Integers, waves: Integers) -> list[list[float]]:
        """Each ray's azimuth from the source, distance in degrees, and take-off angle from straight down."""
        ones = np.ones(len(stations))
        azimuths, _, metres = _WGS84.inv(row["lon"] * ones, row["lat"] * ones, *self._degrees[stations].T[::-1])
        # A ray leaves against the gradient of its time.
        east, north, down = self._phases(event.model).arrivals(stations, waves, event.point * ones[:, None])[1].T
        angles = np.where(
            np.c_[east, north, down].any(axis=1), np.degrees(np.arctan2(np.hypot(east, north), -down)), np.nan
        )
        return np.c_[azimuths.round(2) % 360, (metres / 1000 / KM_PER_DEGREE).round(8), angles.round(2)].tolist()

    def _spliced(self, element: Element, prefix: str) -> dict[str, Any]:
        """The valid element's `start` tag and its `rest`. New content goes between, as foreign tags must be last."""
        self._mender.mend(element, prefix)
        start, _, rest = tostring(element, encoding="unicode", short_empty_elements=False).partition(">")
        return {"start": Markup(f"{start}>"), "rest": Markup(rest)}

    def _element(self, held: Mapping[str, Any], own: str) -> Element:
        """The event of a file that is not QuakeML, less its picks."""
        event = Element("event")
        _add(event, {"type": held.get("type"), "preferredMagnitudeID": "magnitudes" in held and f"{own}/magnitude/1"})
        if origin := held.get("origin"):
            time, latitude, longitude, depth = origin
            values = {
                "time": iso_time(time),
                "latitude": round(latitude, 8),
                "longitude": round((longitude + 180) % 360 - 180, 8),
                "depth": round(1000 * depth, 3),
            }
            _add(
                SubElement(event, "origin", publicID=f"{own}/given-origin"),
                {f"{name}/value": value for name, value in values.items()},
            )
        for number, magnitude in enumerate(itertools.starmap(Magnitude, held.get("magnitudes", ())), 1):
            parts = {
                "mag/value": magnitude.value,
                "type": magnitude.type,
                "originID": origin and f"{own}/given-origin",
                "creationInfo/agencyID": magnitude.agency,
            }
            _add(SubElement(event, "magnitude", publicID=f"{own}/magnitude/{number}"), parts)
        for number, amplitude in enumerate(itertools.starmap(Amplitude, held.get("amplitudes", ())), 1):
            unit, size = _UNITS.get(amplitude.unit, (amplitude.unit, 1))
            element = SubElement(event, "amplitude", publicID=f"{own}/amplitude/{number}")
            parts = {
                "genericAmplitude/value": f"{amplitude.value * size:.10g}",
                "type": amplitude.type,
                "unit": unit,
                "period/value": amplitude.period,
                "scalingTime/value": amplitude.time and iso_time(amplitude.time),
            }
            _add(element, parts)
            stream = SubElement(element, "waveformID")
            network, _, station = amplitude.station.rpartition(".")
            codes = {
                "network": network,
                "station": station,
                "location": amplitude.location,
                "channel": amplitude.channel,
            }
            stream.attrib.update({f"{part}Code": code for part, code in codes.items() if code})
        return event


def _add(parent: Element, parts: Mapping[str, object]) -> None:
    """An element at each path, unless its value is missing."""
    for path, value in parts.items():
        if value is not None and value is not False and value != "":
            element = parent
            for tag in path.split("/"):
                element = SubElement(element, tag)
            element.text = str(value)
