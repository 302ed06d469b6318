"""What the catalogue and the summary say of the events' errors."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from seisgrid.formats.models.frames import Frame
from seisgrid.formats.text.quantities import length_text
from seisgrid.location.hypocentres.outcomes import Outcome, Setup
from seisgrid.location.output.tables import Columns, decimals, median

_PICKS_PART = {"picks_ellipse_major_km": "major", "picks_ellipse_minor_km": "minor", "picks_depth_error_km": "depth"}
_LEAST_COMPARED, _MOST = 10, 0.8
# Of a typical ray's length. A shift under the first is never far, one over the second always, and one between them if
# it exceeds the errors.
_FAR_FRACTIONS = 0.05, 0.1


def picks_part_columns(events: Sequence[Outcome], frame: Frame) -> Columns:
    return {
        heading: [round(getattr(each.picks_ellipse, name, np.nan), decimals(frame)) for each in events]
        for heading, name in _PICKS_PART.items()
    }


def errors_summary(events: Sequence[Outcome], frame: Frame) -> dict[str, Any] | None:
    """The sizes are given for the waves that were picked."""
    if not (model := next((each.error_model for each in events if each.error_model), None)):
        return None
    return {
        "measured": model.is_measured,
        "pick_factor": {"PS"[wave]: round(model.pick_factors[wave], 3) for wave in model.waves},
        "model_percent": {"PS"[wave]: round(100 * model.fractions[wave], 2) for wave in model.waves},
        **{heading: median(values) for heading, values in picks_part_columns(events, frame).items()},
    }


def offset_warnings(setup: Setup, events: Sequence[Outcome]) -> list[str]:
    """Where the catalogue as a whole lies far from the hypocentres that its pick file gives."""
    given = [(each, setup.tasks[each.task].get("hypocentre")) for each in events]
    known = [(each.point, own, each.ellipse, each.error_model) for each, own in given if own and each.error_model]
    if len(known) < _LEAST_COMPARED or not setup.frame.is_on_earth:
        return []
    points, stated, ellipses, models = zip(*known, strict=True)
    ours, theirs, frame = np.array(points), np.array(stated), setup.frame
    sideways = ours[:, :2] - frame.from_degrees(theirs[:, 0], theirs[:, 1])
    down = frame.to_depths(ours[:, 2:]) - theirs[:, 2:]
    least, most = (fraction * models[0].length for fraction in _FAR_FRACTIONS)
    found = []
    for offsets, own, name in ((down, theirs[:, 2:], "depth"), (sideways, theirs[:, :2], "major")):
        # A file that gives most events the same place or depth holds only a locator's starting point.
        is_trial = np.unique(own, axis=0, return_counts=True)[1].max() > len(own) / 2
        error, shift = np.median([getattr(each, name) for each in ellipses]), np.median(offsets, axis=0)
        size = float(np.linalg.norm(shift))
        if error and not is_trial and size > np.clip(error, least, most) and np.mean(offsets @ shift > 0) >= _MOST:
            way = "aside from" if name == "major" else "below" if shift[0] > 0 else "above"
            found.append(f"{length_text(size)} {way}")
    if not found:
        return []
    return [
        f"In the median, the events lie {' and '.join(found)} the pick file's own hypocentres. The likely cause is a "
        "velocity model that differs from the one that located those, or its station delays or datum. The errors may "
        "not cover such a shift. Check the model, or fit one with [velocity_fit]."
    ]
