"""What a station's data do fix, in words, for the top of its report and for the terminal."""

from typing import Any

# A difference between the two sums that chance gives less often than this is a disagreement.
_DISAGREEMENT_P = 0.05
# About the anisotropy of one crystal of olivine.
_STRONGEST_MANTLE = 0.2


def findings(summary: dict[str, Any]) -> list[tuple[str, str]]:
    """Each a subject, and what is known of it."""
    found = [("Crust", _crust(summary["crust"]))] if summary["crust"] else []
    if "interfaces" in summary:
        found += [("Interface", _interface(each)) for each in summary["interfaces"]] or [
            ("Interfaces", "no jump in anisotropy is resolved")
        ]
    sums = summary.get("profile", {}).get("splitting")
    if sums:
        found += [("SKS", _mantle_sum(sums, summary["fit"]["sks"])), ("SKS from the RFs", _prediction(sums))]
    elif "splitting" in summary and summary["fit"]["sks"]["status"] != "no signal":
        found.append(("SKS", f"as one layer, {_splitting(summary['splitting'])}"))
    if limit := summary.get("mantle_limit"):
        found.append(("Limit", _limit(limit, summary["profile"]["mantle_seen"])))
    return found


def _crust(crust: dict[str, Any]) -> str:
    if not crust["resolved"]:
        return f"not resolved, as {crust['reason']}"
    thickness = "{:.1f} km ({:.1f}–{:.1f})".format(crust["thickness"], *crust["thickness_range"])
    ratio = "{:.2f} ({:.2f}–{:.2f})".format(crust["vp_vs"], *crust["vp_vs_range"])
    return f"{thickness}, vp/vs {ratio}{', used in the sweep' * crust['applied']}"


def _interface(interface: dict[str, Any]) -> str:
    where = "{:.0f} km ({:.0f}–{:.0f}; Ps at {:.1f} s)".format(
        interface["depth"], *interface["depth_range"], interface["delay"]
    )
    size, direction = "{size:.1%}".format(**interface), "{azimuth:.0f}° ± {azimuth_error:.0f}°".format(**interface)
    if interface["harmonic"] == 2:
        return f"{where}: horizontal anisotropy jumps by {size}, faster below along {direction}"
    return f"{where}: a tilted axis, or a dipping contrast in velocity, jumps by {size} towards {direction}"


def _limit(limit: float, depths: list[int]) -> str:
    if limit > _STRONGEST_MANTLE:
        return "the receiver functions do not see the mantle clearly: any jump that it can hold could hide"
    return f"a smaller jump than {limit:.1%} could hide at most depths from {depths[0]} to {depths[1]} km"


def _splitting(found: dict[str, Any]) -> str:
    axis = (
        ", fast along {azimuth:.0f}° ± {azimuth_error:.0f}°" if found["azimuth_error"] < 90 else ", with no clear axis"
    )
    return ("{delay:.2f} ± {delay_error:.2f} s" + axis).format(**found)


def _mantle_sum(sums: dict[str, Any], fit: dict[str, Any]) -> str:
    if fit["status"] == "no signal" or sums["measured"]["azimuth_error"] >= 90:
        return f"these waves do not fix the sum over depth: {_splitting(sums['measured'])}"
    return f"{_splitting(sums['measured'])} in all; the mantle's part is {_splitting(sums['mantle'])}"


def _prediction(sums: dict[str, Any]) -> str:
    if not sums["tests"]:
        judgement = "that error is too large to test anything"
    else:
        verb = "differs from" if sums["p_value"] < _DISAGREEMENT_P else "agrees with"
        judgement = f"that {verb} what SKS measures (p = {sums['p_value']:.2g})"
    return f"{_splitting(sums['predicted'])}; {judgement}"
