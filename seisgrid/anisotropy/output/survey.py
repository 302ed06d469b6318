"""A job of many stations: their summary, and the page that links to each one's report."""

from collections import Counter
from collections.abc import Sequence
from functools import partial
from typing import Any

from seisgrid.anisotropy.observations.data.prepared import Failure
from seisgrid.anisotropy.output.figures.moho import moho_figure
from seisgrid.anisotropy.output.figures.station_map import station_map
from seisgrid.anisotropy.output.headlines import shown_fit, survey_findings
from seisgrid.anisotropy.output.survey_table import page_row, stations_csv
from seisgrid.batch.kinds import Outputs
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
            "splitting": _splitting(summary),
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
        summary: dict[str, Any] = {
            "explanation": f"{counted(len(self._stations), 'station')} inverted{': ' * bool(tally)}{tally}.{to_come}",
            "warnings": warnings,
            "models": sum(station["models"] for station in self._stations.values()),
            "verdicts": dict(verdicts),
            "stations": self._stations,
            "failed": {failure.name: failure.reason for failure in failed},
            "not_inverted": {failure.name: _not_inverted(failure) for failure in failed},
            "pending": pending,
            "set_aside": [{"file": each.name, "reason": each.reason} for each in self._failures if not each.is_station],
        }
        every = dict(sorted((self._stations | summary["not_inverted"]).items()))
        self._outputs.add_file("stations.csv", stations_csv(every))
        placed = {code: station for code, station in every.items() if station["latitude"] is not None}
        figures = {"station-map": partial(station_map, self._stations, failed)} if placed else {}
        if crusts := {code: each for code, each in placed.items() if each["crust"]}:
            figures["moho"] = partial(moho_figure, crusts)
        rows = {code: page_row(station) for code, station in every.items()}
        context = {"summary": summary, "findings": survey_findings(summary), "rows": rows}
        self._outputs.add_page("report.html", Page("anisotropy-survey.html.j2", context, figures))
        return summary


def _not_inverted(failure: Failure) -> dict[str, Any]:
    """What is known of it all the same."""
    known: dict[str, Any] = {"latitude": failure.latitude, "longitude": failure.longitude}
    known |= {"events": {}, "crust": None, "sensor": []}
    if failure.seen:
        # This loads the analysis, which the head node otherwise does without.
        from seisgrid.anisotropy.output.summary import observed_summary

        known = observed_summary(failure.seen)
    return known | {"verdict": "failed", "warnings": [failure.reason]}


def _splitting(summary: dict[str, Any]) -> dict[str, Any] | None:
    """SKS as one layer, where it shows a signal."""
    return summary.get("splitting") if summary["fit"].get("sks", {}).get("status") != "no signal" else None


def _is_explained(summary: dict[str, Any]) -> bool:
    """Whether each data type has a model of the grid, whether or not they agree."""
    fits = summary["fit"].values()
    may_be_dip = summary["verdict"] is None and any(fit.get("may_be_dip") for fit in fits)
    return not may_be_dip and all(fit["status"] == "explained" for fit in fits)
