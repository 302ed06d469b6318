"""Forms of pick and station files that are recognised, but not read."""

import re
from pathlib import Path

from seisgrid.errors import InputError

_FORMS = {
    r"^# *\d+ +\d+( +-?[\d.]+)? *\n *\S+ +-?[\d.]+ .* [PS] *$": "differential times (hypoDD's dt.cc or dt.ct)",
    r"^[ \d]{6} [ \d]{4} [ \d.]{5} *\d+[NS ][ \d.]{5} *\d+[EW ][ \d.]{5} ": "travel times for simulps",
    r"^.{4,7}\d[NS][ \d]\d\.\d\d +\d+[EW][ \d]\d\.\d\d": "stations for simulps",
    r"^ *\d+ +\d{4} +\d\d? +\d\d? +\d\d:\d\d:[\d.]+ .*\n *\w+ +\w+ +[PS] +\d": "REAL's phase_sel.txt",
    r"^ *\d{4}( +\d\d?){4} +\d\d?\.\d+( +\d+)?( +-?\d+\.\d+){4}": "a list of hypocentres, such as GrowClust's",
    r"^# Snuffler Markers File": "Snuffler's markers",
    r"^\w*\.\w+\.\w*( +-?[\d.]+){4}.*\n +\w+( +\S+){3}": "Pyrocko's stations",
    r"^B050F03": "a RESP file, which has no coordinates",
    r"^\S+ +-?\d{10}\.\d{5} +\d+ +\d{7} ": "a CSS 3.0 arrival table",
    r"^\S+ +\d{7} +(-1|\d{7})( +-?\d+\.\d{4}){3} ": "a CSS 3.0 site table",
}


def refuse_if_known(path: Path, text: str, wanted: str) -> None:
    for pattern, name in _FORMS.items():
        if re.search(pattern, text[:5000], re.MULTILINE):
            raise InputError(
                f"{path}: looks like {name}, a form that is not read as {wanted}. Convert it to a table or XML."
            )
