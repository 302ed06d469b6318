"""The one window cutter: from a channel's pieces to a sound stretch, with no gap, step, spike or clipping."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from seisgrid.formats.waveforms.defects import filled_gaps, is_clipped, runs_of, spikes_in, steps_in, without_spikes
from seisgrid.formats.waveforms.recordings import Segment, UnusableRecord


@dataclass(frozen=True)
class Window:
    """A cut takes as much of `wanted` as a channel holds, and fails without `needed`. Both are in seconds.

    The rest is how much may be wrong with a channel. The defaults suit teleseismic phases.
    """

    wanted: tuple[float, float]
    needed: tuple[float, float]
    highest_frequency: float
    # The samples in the shortest period that a channel must have, and that bridging a spike in `needed` takes.
    least_samples: float = 2
    samples_to_bridge: float = 16
    most_spikes: int = 5
    # Where the margins only let a filter settle, they may be clipped or full of spikes.
    judges_margins: bool = True
    # Pieces are joined if their clocks agree within this fraction of a sample.
    largest_tear: float = 0.1
    # Pieces that overlap and differ may be spliced, where neither holds `needed` alone.
    splices: bool = True
    # A live channel is never still for so many seconds.
    live_seconds: float = 2.0
    # The caller may judge a channel that is still throughout, by the others.
    may_be_still: bool = False
    # Near a source the ground may stay displaced.
    may_step: bool = True


class ChannelDefect(UnusableRecord):
    """`defect` is the message without the channel's name."""

    def __init__(self, segment: Segment, defect: str) -> None:
        super().__init__(f"{segment.name} {defect}")
        self.defect = defect


def cut_channels(channels: Sequence[Sequence[Segment]], window: Window) -> list[Segment]:
    """Each channel, given as its pieces from files or records, over the seconds that all of them hold."""
    segments = [_covering(pieces, window) for pieces in channels]
    start = max(window.wanted[0], *(segment.start for segment in segments))
    end = min(window.wanted[1], *(segment.end for segment in segments))
    return [_checked(segment.between(start, end), window) for segment in segments]


def _covering(pieces: Sequence[Segment], window: Window) -> Segment:
    """The longest stretch with no gap around the needed seconds."""
    (first, last), (opens, closes) = window.needed, window.wanted

    def covering(stretches: Sequence[Segment], defect: str) -> list[Segment]:
        found = [each for each in stretches if max(each.start - first, last - each.end) <= 1.01 * each.delta]
        if not found:
            raise ChannelDefect(pieces[0], defect)
        return found

    stretches, within = _joined(pieces, window), f"between {first:.4g} s and {last:.4g} s"
    start, end = stretches[0].start, max(each.end for each in stretches)
    is_short = start > first or end < last
    stretches = covering(
        stretches, f"does not cover {first:.4g} s to {last:.4g} s" if is_short else f"has a gap {within}"
    )
    stretches = [each.between(opens - each.delta, closes + each.delta) for each in stretches]
    if not any(np.isfinite(each.samples).any() for each in stretches):
        raise ChannelDefect(pieces[0], "holds only samples that are not numbers (NaN)")
    stretches = [each.part(*run) for each in stretches for run in runs_of(np.isfinite(each.samples), 2)]
    stretches = covering(stretches, f"has a gap, of samples that are not numbers, {within}")
    fills = [filled_gaps(each.samples, each.delta, window.live_seconds) for each in stretches]
    stretches = [part for each, own in zip(stretches, fills, strict=True) for part in _without(each, own)]
    stretches = covering(stretches, f"has a gap, filled with a constant or a line, {within}")
    if not window.may_step:
        stretches = [part for each in stretches for part in _without(each, steps_in(each.samples, each.delta))]
        stretches = covering(stretches, f"has a step {within}")
    longest = max(stretches, key=lambda each: min(each.end, closes) - max(each.start, opens))
    if len(stretches) > 1:
        return longest.with_note(f"Some records of {longest.name} overlap and differ. The longest is used.")
    return longest


def _joined(pieces: Sequence[Segment], window: Window) -> list[Segment]:
    """In the order of time, with those as one that abut, that agree where they overlap, or that must be spliced."""
    earliest, *later = sorted(pieces, key=lambda each: each.start)
    joined = [earliest]
    for piece in later:
        last = joined[-1]
        exact = (last.end - piece.start) / piece.delta + 1
        overlap = round(exact)
        if abs(last.delta / piece.delta - 1) >= 1e-6 or overlap < 0 or abs(exact - overlap) > window.largest_tear:
            joined.append(piece)
            continue
        whole = replace(last, samples=np.concatenate([last.samples, piece.samples[overlap:]]))
        shared = last.samples[len(last.samples) - overlap :][: len(piece.samples)]
        if np.allclose(shared, piece.samples[:overlap], rtol=0, atol=1e-3 * np.nanstd(piece.samples), equal_nan=True):
            joined[-1] = whole
        elif window.splices and window.needed[0] < piece.start and last.end < window.needed[1]:
            joined[-1] = whole.with_note(f"Some records of {last.name} overlap and differ. They are spliced.")
        else:
            joined.append(piece)
    return joined


def _without(segment: Segment, faults: Sequence[tuple[int, int]]) -> Iterator[Segment]:
    is_live = np.ones(len(segment.samples), bool)
    for first, end in faults:
        is_live[first:end] = False
    return (segment.part(*run) for run in runs_of(is_live, 2))


def _checked(segment: Segment, window: Window) -> Segment:
    """With a few spikes taken out, where that cannot change the signal."""
    rate, judged = 1 / segment.delta, window.wanted if window.judges_margins else window.needed
    if rate < window.least_samples * window.highest_frequency * (1 - 1e-6):
        highest = rate / window.least_samples
        defect = f"is sampled too slowly for this band, at {rate:g} Hz, which serves up to {highest:.3g} Hz"
        raise ChannelDefect(segment, defect)
    if not window.may_be_still and np.ptp(segment.between(*judged).samples) == 0:
        raise ChannelDefect(segment, "is dead")
    if spikes := spikes_in(segment.samples):
        times = [segment.start + first * segment.delta for first, _ in spikes]
        inside = [time for time in times if window.needed[0] <= time <= window.needed[1]]
        is_coarse = rate < window.samples_to_bridge * window.highest_frequency
        if len(times if window.judges_margins else inside) > window.most_spikes or (inside and is_coarse):
            raise ChannelDefect(segment, f"has a spike at {(inside or times)[0]:.4g} s")
        bridged = without_spikes(segment.samples, spikes)
        # Counts stay whole, as that tells them from ground motion.
        segment = replace(segment, samples=bridged.round() if segment.is_whole else bridged)
        segment = segment.with_note(f"Spikes of up to three samples were taken out of {segment.name}.")
    if is_clipped(segment.between(*judged).samples):
        raise ChannelDefect(segment, "is clipped")
    return segment
