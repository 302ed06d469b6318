"""What the pick file says of an event besides its picks, as the labels carry it to the merge."""

from typing import Any

from seisgrid.errors import InputError
from seisgrid.formats.catalogues.pick_forms.pick import Amplitude, Pick, PickedEvent
from seisgrid.location.preparation.screening import Screen


def particulars_of(event: PickedEvent | None, screen: Screen) -> dict[str, Any]:
    """The fields of `Particulars` that hold something, with the amplitudes' `sensors`.

    Of QuakeML it has the picks' `weights` too, and of other forms the file's own `origin`.
    """
    if event is None:
        return {}
    found = {name: value for name, value in vars(event.particulars).items() if value}
    if event.hypocentre and event.reference is not None and not event.particulars.quakeml:
        found["origin"] = (event.reference, *event.hypocentre)
    if event.particulars.quakeml and any(0 < pick.weight < 1 for pick in event.picks):
        found["weights"] = [pick.weight for pick in event.picks]
    if amplitudes := event.particulars.amplitudes:
        found["sensors"] = [_sensor(each, event, screen) for each in amplitudes]
    return found


def _sensor(amplitude: Amplitude, event: PickedEvent, screen: Screen) -> list[float] | None:
    """Its x, y and depth in km, or None if the list lacks it. It may have no pick in use."""
    time = event.picks[0].time if event.picks else event.reference or 0.0
    pick = Pick(amplitude.station, "P", time, location=amplitude.location, channel=amplitude.channel)
    try:
        index = screen.one_pick(pick, not event.relative).station
    except InputError:
        # A faulty row ends a job only if a pick needs it.
        return None
    if index < 0:
        return None
    return [*screen.positions[index].round(7).tolist(), -(screen.stations[index].elevation or 0.0)]
