"""Picks from NonLinLoc's NLLOC_OBS, or from the same lines in its .hyp files."""

import re
from collections.abc import Sequence
from pathlib import Path

from seisgrid.formats.catalogues.pick_forms.pick import (
    BAD_CLOCK,
    Amplitude,
    Bulletin,
    Particulars,
    Pick,
    PickedEvent,
    coded_weight,
    hypocentre_of,
    optional_number,
    origin_time,
    stated,
)
from seisgrid.formats.stations.codes import split_code
from seisgrid.formats.text.cells import split_lines
from seisgrid.formats.text.fields import numbers, refusing
from seisgrid.formats.text.times import exact_sum, start_of_minute

_HYP_START = re.compile(r'^NLLOC[ \t]+"', re.MULTILINE)
MARK = re.compile(
    rf"[ \t]\d{{8}}[ \t]+\d{{1,4}}[ \t]+\S+[ \t]+(GAU|BOX|FIX|NON|QUAL)[ \t]|{_HYP_START.pattern}", re.MULTILINE
)


def read(path: Path, text: str) -> Bulletin:
    """In NLLOC_OBS, a blank line or one that starts with ! ends an event."""
    is_hyp = bool(_HYP_START.search(text))
    events: list[PickedEvent] = []
    picks: list[Pick] = []
    name, reference, in_phases = "", None, not is_hyp
    place, held = None, Particulars()
    with refusing(path, "a line of NLLOC_OBS") as cursor:
        for cursor.line, line in enumerate([*split_lines(path, text), "!"], 1):
            key, *rest = line.partition(">")[0].split() or ["#" if is_hyp else ""]
            if key in ("", "NLLOC", "END_NLLOC", "PUBLIC_ID") or key[0] == "!":
                if picks:
                    events.append(PickedEvent(name, picks, reference, hypocentre=place, particulars=held))
                if picks or key == "NLLOC":
                    name, picks, reference, place, held = "", [], None, None, Particulars()
                if key == "PUBLIC_ID" and rest != ["None"]:
                    name = " ".join(rest)
            elif key in ("PHASE", "END_PHASE"):
                in_phases = key == "PHASE" or not is_hyp
            elif key == "GEOGRAPHIC":
                reference = sum(origin_time(rest[1:7]))
                place = hypocentre_of(*map(optional_number, rest[8:13:2]))
            elif key == "QUALITY" and is_hyp:
                for label, value in re.findall(r"(Mamp|Mdur) +(\S+) +[1-9]", line):
                    held.add_magnitude(optional_number(value), "ML" if label == "Mamp" else "Md")
            elif in_phases and key[0] != "#":
                picks.append(pick := _pick([key, *rest]))
                size, period = (stated(optional_number("".join(rest[n : n + 1]))) for n in (11, 12))
                if size:
                    held.amplitudes.append(Amplitude(pick.station, pick.location, pick.channel, size, period=period))
    remark = f"{path.name}: the QUAL classes 0 to 3 are read as the weights 1, 0.75, 0.5 and 0.25."
    return Bulletin(events, remarks=[remark] if re.search(r"\d[ \t]+QUAL[ \t]", text) else [])


def _pick(words: Sequence[str]) -> Pick:
    """Station, instrument, component, onset, phase, polarity, date, hour and minute, second, the error's kind and
    size, coda, amplitude, period and perhaps a weight."""
    day, minutes, second, error, weight = numbers([*words[6:9], *words[10:11], *(words[14:15] or ["1"])], 5)
    start = start_of_minute(int(day) // 10000, int(day) // 100 % 100, int(day) % 100, *divmod(int(minutes), 100))
    if abs(second) >= 86400:
        raise ValueError("its second is out of range")
    excluded = ""
    if words[9] == "QUAL":
        factor, excluded = coded_weight(f"{error:g}")
        error, weight = 0, weight * factor
    # To NonLinLoc, an instrument that starts with * has no absolute timing.
    if words[1].startswith("*") and not excluded:
        excluded = BAD_CLOCK
    station, location, channel = split_code(words[0], channel=words[2].strip("?"))
    time, fine = exact_sum(start, second)
    pick = Pick(station, words[4], time, stated(error), weight, fine, location, channel, excluded=excluded)
    return pick.marked(words[5], words[3])
