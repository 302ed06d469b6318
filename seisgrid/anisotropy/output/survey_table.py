"""A survey's stations as the rows of stations.csv and of its page. One that was not inverted has fewer keys."""

from collections.abc import Mapping
from typing import Any

from seisgrid.anisotropy.output.headlines import described, layers_of, shown_fit
from seisgrid.formats.text.columns import csv_text

_CRUST_COLUMNS = ("crust_resolved", "peak_km", "crust_min_km", "crust_max_km", "peak_vp_vs", "vp_vs_min", "vp_vs_max")
_SENSOR_COLUMNS = {"sensor_azimuth": "azimuth", "sensor_error": "error", "sensor_corrected": "applied"}
_SPLITTING_KEYS = ("azimuth", "azimuth_error", "delay", "delay_error", "nulls")


def stations_csv(stations: Mapping[str, dict[str, Any]]) -> str:
    layers = {
        code: {layer["layer"]: layer for layer in layers_of(shown_fit(station))} if "best" in station else {}
        for code, station in stations.items()
    }

    def layer_columns(*keys: str) -> list[str]:
        """Of the layers that have the first key at any station."""
        numbers = {number for own in layers.values() for number, layer in own.items() if keys[0] in layer}
        return [f"layer{number}_{key}" for number in sorted(numbers) for key in keys]

    # Later columns go last, so that a script which counts them keeps working.
    headings = ["station", "lat", "lon", "verdict", "resolved", "rf_events", "sks_events", "layers_needed"]
    headings += [*layer_columns("azimuth", "anisotropy", "thickness", "delay"), "note", "reason"]
    headings += ["rf_explained", "sks_explained", "crust_km", "vp_vs", *layer_columns("plunge")]
    headings += ["rung"] * any(station.get("rung") for station in stations.values())
    headings += [*layer_columns("strike", "dip"), "quotable", "interface_depths", "mantle_limit"]
    headings += [*_CRUST_COLUMNS, *_SENSOR_COLUMNS, *(f"sks_{key}" for key in _SPLITTING_KEYS)]
    rows = [_csv_row(code, station, layers[code]) for code, station in stations.items()]
    return csv_text(headings, [[row.get(heading) for heading in headings] for row in rows])


def _csv_row(code: str, station: dict[str, Any], layers: dict[int, dict[str, Any]]) -> dict[str, Any]:
    epoch = max(station["sensor"] or [{}], key=lambda each: each.get("events", 0))
    row = {
        **station,
        "station": code,
        "lat": station["latitude"],
        "lon": station["longitude"],
        "note": " ".join(station["warnings"]),
        "interface_depths": " ".join(f"{each['depth']:g}" for each in station.get("interfaces") or ()),
        **{column: epoch.get(key) for column, key in _SENSOR_COLUMNS.items()},
        **{f"sks_{key}": value for key, value in (station.get("splitting") or {}).items()},
        **{f"{name}_events": count for name, count in station["events"].items()},
        **{f"{name}_explained": fit.get("explained") for name, fit in station.get("fit", {}).items()},
        **{f"layer{number}_{key}": value for number, layer in layers.items() for key, value in layer.items()},
    }
    if crust := station["crust"]:
        thickness, ratio = ([crust[key], *crust[f"{key}_range"]] for key in ("thickness", "vp_vs"))
        values = crust["resolved"], *thickness, *ratio
        row |= dict(zip(_CRUST_COLUMNS, values, strict=True))
        row |= {"crust_km": crust["thickness"], "vp_vs": crust["vp_vs"]} if crust["resolved"] else {}
    return row


def page_row(station: dict[str, Any]) -> dict[str, Any]:
    """Its cells as text, and whether the crust's are in doubt."""
    crust, splitting = station["crust"] or {}, station.get("splitting")
    thickness = ratio = "–"
    if crust:
        thickness = "{:.1f} ({:.0f}–{:.0f})".format(crust["thickness"], *crust["thickness_range"])
        ratio = "{:.2f} ({:.2f}–{:.2f})".format(crust["vp_vs"], *crust["vp_vs_range"])
    epochs = (
        f"{round(each['azimuth']) % 360}° ± {each['error']:.0f}°{'*' * each['applied']}"
        for each in station["sensor"] or ()
    )
    depths = dict.fromkeys(f"{each['depth']:.0f}" for each in station.get("interfaces") or ())
    as_one_layer = "{azimuth:.0f}° ± {azimuth_error:.0f}°, {delay:.2f} ± {delay_error:.2f} s"
    return {
        "report": station.get("report"),
        "events": station["events"],
        "sensor": ", ".join(epochs) or "–",
        "thickness": thickness,
        "vp_vs": ratio,
        "crust_is_doubtful": not crust.get("resolved"),
        "interfaces": ", ".join(depths) or "–",
        "splitting": as_one_layer.format(**splitting) if splitting else "–",
        "verdict": "not inverted" if station["verdict"] == "failed" else station["verdict"] or "–",
        "model": described(station["model"]["layers"]) if station.get("quotable") else None,
    }
