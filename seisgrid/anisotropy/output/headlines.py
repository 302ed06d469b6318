"""A summary in a few lines, for the terminal."""

from typing import Any

_FIT_NAMES = {"rf": "RF", "sks": "SKS", "joint": "Joint"}
SKS_ALONE = "SKS alone fixes the delay, but not the depths or the strength"


def is_usable(summary: dict[str, Any]) -> bool:
    """Whether a station's preferred model may be interpreted."""
    is_explained = all(fit["status"] == "explained" for fit in summary["fit"].values())
    may_be_dip = any(fit.get("may_be_dip") for fit in summary["fit"].values())
    # A dip splits no SKS, so null windows take nothing from what the ladder found in the receiver functions.
    statuses = {name: fit["status"] for name, fit in summary["fit"].items()}
    if summary.get("ladder") and statuses == {"rf": "explained", "sks": "no signal"}:
        return not any(layer.get("anisotropy") for layer in summary["model"]["layers"])
    return summary["verdict"] == "consistent" or (summary["verdict"] is None and is_explained and not may_be_dip)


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
            parts.append(f"a base striking {layer['strike']:{form}}° and dipping {layer['dip']:{form}}°")
    return " over ".join(parts)


def layers_of(fit: dict[str, Any]) -> list[dict[str, Any]]:
    """The anisotropic ones, and the others that are swept or dip, from the top."""
    return sorted([*fit["layers"], *fit.get("isotropic_layers", ())], key=lambda layer: layer["layer"])


def shown_fit(summary: dict[str, Any]) -> dict[str, Any]:
    """The joint optimum, or that of the one data type."""
    return dict(summary["best"].get("joint") or next(iter(summary["best"].values())))


def azimuth_ranges(summary: dict[str, Any]) -> str:
    """Empty unless they may be interpreted. A summary of format 1 has none."""
    spans = ["{:g}–{:g}°".format(*layer["azimuth"]) for layer in summary.get("ranges") or () if "azimuth" in layer]
    if not spans or not is_usable(summary):
        return ""
    subject = "range of the axis" if len(spans) == 1 else "ranges of the axes"
    return f"{summary['confidence']:.0%} {subject}: {' over '.join(spans)}"


def station_headline(summary: dict[str, Any]) -> list[str]:
    reason = f" ({summary['reason']})" if summary.get("reason") else ""
    lines = [f"Verdict: {summary['verdict'] or 'none'}{reason}. {summary['explanation']}"]
    for name, title in _FIT_NAMES.items():
        if fit := summary["best"].get(name):
            lines.append(f"  {title + ':':<7}{described(layers_of(fit))}")
    if summary.get("ladder"):
        model = described(summary["model"]["layers"])
        doubt = ", not to be quoted" if model and not is_usable(summary) and summary["reason"] != "no signal" else ""
        lines[1:] = [f"  Model{doubt}: {model or 'flat and isotropic'}"]
        if list(summary["fit"]) == ["sks"] and summary["ranges"]:
            delays = " over ".join(f"{layer['delay']:.2f} s" for layer in shown_fit(summary)["layers"])
            lines.append(f"  Delay: {delays}. {SKS_ALONE}.")
    if ranges := azimuth_ranges(summary):
        lines.append(f"  {ranges}")
    if crust := summary.get("crust"):
        found = f"{crust['thickness']:.1f} km, vp/vs {crust['vp_vs']:.2f}" if crust["resolved"] else "not resolved"
        lines.append(f"  Crust: {found}{', used in the sweep' * crust['applied']}")
    if not summary.get("ladder"):
        lines.append(f"  Layers needed: {summary['layers_needed']} of {summary['layer_test'][-1]['layers']}")
    if (bootstrap := summary.get("bootstrap")) is not None:
        ranges = bootstrap["ranges"].get("joint") or next(iter(bootstrap["ranges"].values()))
        arcs = " over ".join(
            "{:g}–{:g}°".format(*layer[key]) for layer in ranges for key in ("azimuth", "strike") if key in layer
        )
        holds = f"; the verdict holds in {bootstrap['verdict_holds']:.0%}" if summary["verdict"] else ""
        lines.append(f"  Bootstrap of {bootstrap['replicates']}: {arcs}{holds}")
    return lines


def survey_headline(summary: dict[str, Any]) -> list[str]:
    lines = []
    for code, station in summary["stations"].items():
        why = station.get("reason") or "not resolved"
        found = described(layers_of(shown_fit(station))) if station["resolved"] else why
        lines.append(f"{code}: {station['verdict'] or 'one data type'}, {found}")
        lines += [f"  Warning: {warning}" for warning in station["warnings"]]
    return [*lines, summary["explanation"]]
