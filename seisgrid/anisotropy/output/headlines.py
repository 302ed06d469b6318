"""A summary in a few lines, for the terminal."""

from typing import Any

from seisgrid.anisotropy.medium import UncheckedLayer
from seisgrid.anisotropy.output.findings import findings
from seisgrid.formats.text.quantities import counted

_FIT_NAMES = {"rf": "RF", "sks": "SKS", "joint": "Joint"}
_RANGES = {
    "azimuth": "axis {:g}–{:g}°",
    "plunge": "plunge {:g} to {:g}°",
    "delay": "delay {:.2f}–{:.2f} s",
    "strike": "strike {:g}–{:g}°",
    "dip": "dip {:g}–{:g}°",
    "thickness": "thickness {:g}–{:g} km",
}
_SKS_ALONE = "SKS alone fixes the delay, but not the depths or the strength"


def described(layers: list[dict[str, Any]]) -> str:
    """From the top: each axis with its layer's anisotropy, and each base that dips.

    A whole model's layers are placed by their depths. Those of a fit, which lists only some, have their thickness,
    and their angles to the digits of the grid's nodes.
    """
    parts, base = [], 0.0
    for layer in layers:
        top, base = base, base + layer["thickness"]
        extent = f"{layer['thickness']:.4g} km" if "layer" in layer else f"{top:.0f}–{base:.0f} km"
        form = ".4g" if "layer" in layer else "z.0f"
        if "azimuth" in layer:
            axis = f"{'slow' if layer['anisotropy'] < 0 else 'fast'} axis {layer['azimuth']:{form}}°"
            plunge = f" plunging {layer['plunge']:{form}}° (η {layer['eta']:.2f})" if "plunge" in layer else ""
            delay = f" ({layer['delay']:.2f} s)" if "delay" in layer else ""
            parts.append(f"{axis}{plunge}, {round(100 * abs(layer['anisotropy']), 1):g}%, {extent}{delay}")
        if "dip" in layer:
            at = "" if "layer" in layer else f" at {base:.0f} km"
            parts.append(f"a base{at} striking {layer['strike']:{form}}° and dipping {layer['dip']:{form}}°")
    return " over ".join(parts)


def layers_of(fit: dict[str, Any]) -> list[dict[str, Any]]:
    """The anisotropic ones, and the others that are swept or dip, from the top."""
    return sorted([*fit["layers"], *fit.get("isotropic_layers", ())], key=lambda layer: layer["layer"])


def shown_fit(summary: dict[str, Any]) -> dict[str, Any]:
    """The joint optimum, or that of the one data type."""
    return dict(summary["best"].get("joint") or next(iter(summary["best"].values())))


def quoted_model(summary: dict[str, Any]) -> list[str]:
    """A quotable model with its delays, each layer's ranges, and what of it is not fixed."""
    layers = summary["model"]["layers"]
    lines = [described([layer | {"delay": UncheckedLayer(**layer).delay} for layer in layers])]
    held = {layer["layer"]: layer for layer in summary["fixed"]}
    for ranges in summary["ranges"]:
        shown = (key for key in _RANGES if key in ranges)
        parts = [
            f"{key} fixed" if key in held.get(ranges["layer"], ()) else _RANGES[key].format(*ranges[key])
            for key in shown
        ]
        lines += [f"{summary['confidence']:.0%} ranges of layer {ranges['layer']}: {', '.join(parts)}"] * bool(parts)
    if "rf" not in summary["fit"] or summary["fit"]["rf"]["status"] == "no signal":
        lines.append(_SKS_ALONE)
    return lines


def station_headline(summary: dict[str, Any]) -> list[str]:
    reason = f" ({summary['reason']})" if summary["reason"] else ""
    lines = [f"{subject}: {text}" for subject, text in findings(summary)]
    if summary["quotable"]:
        model, *remarks = quoted_model(summary)
        lines += [f"Model: {model}", *(f"  {remark}" for remark in remarks)]
    else:
        lines.append(f"Model: none is put forward, as {summary['not_quotable_as']}")
    lines.append(f"Verdict: {summary['verdict'] or 'none'}{reason}. {summary['explanation']}")
    if "ladder" not in summary:
        lines += [] if summary["quotable"] else ["  The grid's best models, which are not to be quoted:"]
        fits = {title: fit for name, title in _FIT_NAMES.items() if (fit := summary["best"].get(name))}
        lines += [f"  {title + ':':<7}{described(layers_of(fit))}" for title, fit in fits.items()]
        if summary["layers_needed"] is not None:
            lines.append(f"  Layers needed: {summary['layers_needed']} of {summary['layer_test'][-1]['layers']}")
    if (bootstrap := summary.get("bootstrap")) and (summary["quotable"] or "ladder" not in summary):
        ranges = bootstrap["ranges"].get("joint") or next(iter(bootstrap["ranges"].values()))
        arcs = " over ".join(
            "{:g}–{:g}°".format(*layer[key]) for layer in ranges for key in ("azimuth", "strike") if key in layer
        )
        holds = f"; the verdict holds in {bootstrap['verdict_holds']:.0%}" if summary["verdict"] else ""
        lines.append(f"  Bootstrap of {bootstrap['replicates']}: {arcs}{holds}")
    return lines


def survey_findings(summary: dict[str, Any]) -> str:
    """At how many stations each thing is known."""
    stations = [*summary["stations"].values(), *summary["not_inverted"].values()]
    counts = {
        "a resolved crust": sum(bool(each["crust"] and each["crust"]["resolved"]) for each in stations),
        "a jump in anisotropy": sum(bool(each.get("interfaces")) for each in stations),
        "SKS splitting": sum(bool(each.get("splitting")) for each in stations),
    }
    found = [f"{what} at {count}" for what, count in counts.items() if count]
    quotable = sum(bool(each.get("quotable")) for each in stations)
    found.append(f"a quotable model at {quotable or 'none'}")
    return f"{counted(len(stations), 'station')}: {', '.join(found)}."


def survey_headline(summary: dict[str, Any]) -> list[str]:
    lines = []
    for code, station in summary["stations"].items():
        model = station["model"]["layers"]
        found = described(model) if station["quotable"] else f"no model, as {station['not_quotable_as']}"
        lines.append(f"{code}: {station['verdict'] or 'one data type'}, {found}")
        lines += [f"  {subject}: {text}" for subject, text in findings({"crust": station["crust"]})]
        lines += [f"  Warning: {warning}" for warning in station["warnings"]]
    return [*lines, survey_findings(summary), summary["explanation"]]
