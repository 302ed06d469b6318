"""A job of many stations: their table, their map, and the page that links to each one's report."""

from collections import Counter
from collections.abc import Sequence
from functools import partial
from typing import Any

from seisgrid.anisotropy.observations.data.prepared import Failure
from seisgrid.anisotropy.output.figures.station_map import station_map
from seisgrid.anisotropy.output.headlines import layers_of, shown_fit, station_model
from seisgrid.batch.kinds import Outputs
from seisgrid.formats.text.columns import csv_text
from seisgrid.formats.text.quantities import counted, listed
from seisgrid.report.page import Page

_STATION_KEYS = (
    *("latitude", "longitude", "models", "events", "verdict", "best", "layers_needed", "warnings", "reason", "fit"),
    *("chance_agreement", "ranges", "crust", "sensor", "model", "quotable", "not_quotable_as"),
)


class Survey:
    def __init__(
        self, codes: Sequence[str], without_crust: Sequence[str], outputs: Outputs, notes: Sequence[str] = ()
    ) -> None:
        """`without_crust` are the stations that the job's table of crusts leaves out. `notes` are of all the files."""
        self._notes = notes
        self._codes, self._without_crust, self._outputs = codes, without_crust, outputs
        self._stations: dict[str, dict[str, Any]] = {}
        self._failures: list[Failure] = []

    def add(self, outcome: dict[str, Any] | Failure | None, folder: str = "") -> None:
        """A station's summary with its folder, or a failure. None is a station that a partial merge must wait for."""
        if isinstance(outcome, Failure):
            self._failures.append(outcome)
        elif outcome:
            self._add_station(outcome, folder)

    def _add_station(self, summary: dict[str, Any], folder: str) -> None:
        self._stations[summary["station"]] = {
            **{key: summary[key] for key in _STATION_KEYS},
            **{key: summary.get(key) for key in ("interfaces", "mantle_limit")},
            "rung": summary["ladder"]["chosen"] if "ladder" in summary else None,
            "resolved": summary["quotable"] if "ladder" in summary else _is_explained(summary),
            "layers": shown_fit(summary)["layers"],
            "report": f"{folder}report.html",
        }

    def finish(self) -> dict[str, Any]:
        self._stations = dict(sorted(self._stations.items()))
        failed = sorted((each for each in self._failures if each.is_station), key=lambda each: each.name)
        pending = sorted({*self._codes} - {*self._stations} - {each.name for each in failed})
        verdicts = Counter(station["verdict"] or "one data type" for station in self._stations.values())
        tally = ", ".join(f"{verdict} at {count}" for verdict, count in verdicts.items())
        warnings = [f"{failure.name} cannot be inverted. {failure.reason}" for failure in failed]
        warnings += self._notes
        if codes := [code for code in self._without_crust if code in self._stations]:
            warnings.append(f"The table has no crust for {listed(codes)}, so the job's first layer is taken.")
        to_come = f" {len(pending)} more to come." if pending else ""
        summary = {
            "explanation": f"{counted(len(self._stations), 'station')} inverted{': ' * bool(tally)}{tally}.{to_come}",
            "warnings": warnings,
            "models": sum(station["models"] for station in self._stations.values()),
            "verdicts": dict(verdicts),
            "stations": self._stations,
            "failed": {failure.name: failure.reason for failure in failed},
            "pending": pending,
            "set_aside": [{"file": each.name, "reason": each.reason} for each in self._failures if not each.is_station],
        }
        self._outputs.add_file("stations.csv", self._table(failed))
        placed = any(station["latitude"] is not None for station in self._stations.values())
        figures = {"station-map": partial(station_map, self._stations, failed)} if placed else {}
        models = {code: station_model(station) for code, station in self._stations.items()}
        page = Page("anisotropy-survey.html.j2", {"summary": summary, "models": models}, figures)
        self._outputs.add_page("report.html", page)
        return summary

    def _table(self, failed: Sequence[Failure]) -> str:
        layers = {
            code: {layer["layer"]: layer for layer in layers_of(shown_fit(station))}
            for code, station in self._stations.items()
        }

        def layer_columns(*keys: str) -> list[str]:
            """Of the layers that have the first key at any station."""
            numbers = {number for own in layers.values() for number, layer in own.items() if keys[0] in layer}
            return [f"layer{number}_{key}" for number in sorted(numbers) for key in keys]

        # Later columns go last, so that a script which counts them keeps working.
        headings = ["station", "lat", "lon", "verdict", "resolved", "rf_events", "sks_events", "layers_needed"]
        headings += [*layer_columns("azimuth", "anisotropy", "thickness", "delay"), "note", "reason"]
        headings += ["rf_explained", "sks_explained", "crust_km", "vp_vs", *layer_columns("plunge")]
        headings += ["rung"] * any(station["rung"] for station in self._stations.values())
        headings += [*layer_columns("strike", "dip"), "quotable", "interface_depths", "mantle_limit"]
        rows = [_row(code, station, layers[code]) for code, station in self._stations.items()]
        rows += [
            {
                "station": each.name,
                "lat": each.latitude,
                "lon": each.longitude,
                "verdict": "failed",
                "note": each.reason,
            }
            for each in failed
        ]
        rows.sort(key=lambda row: str(row["station"]))
        return csv_text(headings, [[row.get(heading) for heading in headings] for row in rows])


def _is_explained(summary: dict[str, Any]) -> bool:
    """Whether each data type has a model of the grid, whether or not they agree."""
    fits = summary["fit"].values()
    may_be_dip = summary["verdict"] is None and any(fit.get("may_be_dip") for fit in fits)
    return not may_be_dip and all(fit["status"] == "explained" for fit in fits)


def _row(code: str, station: dict[str, Any], layers: dict[int, dict[str, Any]]) -> dict[str, Any]:
    crust = station["crust"] if station["crust"] and station["crust"]["resolved"] else {}
    return {
        **station,
        "station": code,
        "lat": station["latitude"],
        "lon": station["longitude"],
        "note": " ".join(station["warnings"]),
        "interface_depths": " ".join(f"{each['depth']:g}" for each in station["interfaces"] or ()),
        "crust_km": crust.get("thickness"),
        "vp_vs": crust.get("vp_vs"),
        **{f"{name}_events": count for name, count in station["events"].items()},
        **{f"{name}_explained": fit.get("explained") for name, fit in station["fit"].items()},
        **{f"layer{number}_{key}": value for number, layer in layers.items() for key, value in layer.items()},
    }
