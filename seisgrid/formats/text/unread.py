"""Names the columns that no reader took, where leaving them out may change a result."""

import re

from seisgrid.formats.text.quantities import listed
from seisgrid.formats.text.tables import Table

_MEANINGFUL = re.compile(
    r"delay|correct|static|residual_?(mean|term)|noise|grad|weight|error|uncert|sigma|datum|offset|shift|drift|"
    r"quality|probab|score|reject|exclu|depth|elev|burial|anisotrop|поправк|задержк|погрешн|шум|глубин|"
    r"(?<![a-z])([ps]?(corr?|dly|del|term)|err|std|wt|wgt|qual|prob|snr|db|used?|active|enabled|status|epsg|crs|"
    r"(time)?zone|tz|z)(?![a-z])"
)


def meaningful_unread(table: Table) -> list[str]:
    """A remark that names such columns, or none."""
    headings = [repr(heading) for heading in table.unread if _MEANINGFUL.search(heading.casefold())]
    if not headings:
        return []
    subject = "a column that is" if len(headings) == 1 else "columns that are"
    return [f"{table.path.name} has {subject} ignored: {listed(headings)}."]
