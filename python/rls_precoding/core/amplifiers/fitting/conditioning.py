"""From a capture as a radio makes it to the amplifier's own output, sample for sample."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from ...files.source import listing
from ...inner_product import inner
from ...quality import gate
from ..back_projection import Complexes, Reals
from .alignment import correlation_span, find_stretches, is_ramp, overlap
from .feedback import GUARD, Feedback, Mask
from .regression import decibels, energy, widened

_MAX_CLIPPED = 0.02  # beyond this share, too few of the peaks are left to show the top of the curve
_LESS_GAIN = "lower the receiver's gain or add an attenuator, and record again"
_CLIPS = "the receiver clips {:.0%} of the samples, and should clip none; " + _LESS_GAIN
_RAMP = "cannot be told from the curve of a single ramp; repeat the ramp, or send noise or OFDM"


@dataclass(frozen=True, eq=False)
class Conditioned:
    """An amplifier's input and output, aligned and equally long.

    Attributes:
        x: a contiguous part of the input, so a model with memory may look at any of its samples.
        y: the output, with the gain and phase that the capture has at its first sample.
        valid: the samples to fit and judge. Elsewhere y is 0.
        delay: of the capture, in samples, at the first valid one.
        frequency: the offset that was removed, in cycles per sample.
        notices: what was removed or left out, a sentence each.
        fault: why a model should not be made from this capture, or None.
    """

    x: Complexes = field(repr=False)
    y: Complexes = field(repr=False)
    valid: Mask = field(repr=False)
    delay: float = 0.0
    frequency: float = 0.0
    notices: tuple[str, ...] = ()
    fault: str | None = None

    @property
    def gain(self) -> complex:
        """Of the best straight line, with its phase."""
        return complex(inner(self.x, self.y)) / energy(self.x[self.valid])


def condition(
    x: Complexes,
    y: Complexes,
    delay: float | None = None,
    *,
    memory: bool = False,
    force: bool = False,
    first: int = 0,
) -> Conditioned:
    """Undo what the radios did to y, the capture of an amplifier whose input was x.

    That is a delay, offsets of frequency and sample clock, a DC offset and I/Q imbalance. Lost,
    stale and clipped samples and clicks are left out. Raises a MeasurementError if y does not
    follow x, unless `force` is set: then y is taken as it is.

    delay: of y, in samples, if it is known.
    memory: the model will have filters, which take up the delay of the amplifier itself.
    first: the number that the notices give to y's first sample.
    """
    x, y = np.asarray(x, complex), np.asarray(y, complex)
    lag = None if delay is None else round(delay)
    usable = x.any() and np.isfinite(x).all() and np.isfinite(y).all()
    span = correlation_span(x) if usable else 0.0
    if stretches := find_stretches(x, y, span, lag) if usable and y.any() else []:
        clipped = np.zeros(len(y), bool) if _on_rails(x).any() else _on_rails(y)
        path = Feedback(x, y, clipped, stretches, span)
        path.estimate(None if delay is None else delay - round(delay))
        if memory and delay is None:
            path.align_for_memory()
        if x[path.part][path.valid].any():
            return _described(path, x, len(y), span, first)
    fault = _why_unrelated(x, y, span)
    gate(fault, force)
    x, y = overlap(x, y, lag or 0)
    return Conditioned(x, y, np.ones(len(x), bool), float(lag or 0), fault=fault)


def _described(path: Feedback, x: Complexes, heard: int, span: float, first: int) -> Conditioned:
    known, delays = np.flatnonzero(path.valid), path.delays()
    kept = slice(known[0], known[-1] + 1)
    output = (path.output * path.valid)[kept]
    ends = _unmatched_ends(x, heard, path.part, delays[known[[0, -1]]], span)
    position = delays + np.arange(len(x), dtype=float)[path.part] + first
    notices = (*_left_out(path, position, ends), *_removed(path, energy(output) / len(known)))
    fault = _clipping(path)
    if is_ramp(x) and path.frequency:
        fault = fault or f"the output has a frequency offset, whose exact size {_RAMP}"
    elif is_ramp(x):
        notices += (f"A small delay, drift, or offset of frequency or DC {_RAMP}.",)
    return Conditioned(
        x[path.part][kept],
        output,
        path.valid[kept],
        float(delays[known[0]]),
        path.frequency,
        notices,
        fault,
    )


def _why_unrelated(x: Complexes, y: Complexes, span: float) -> str:
    if not span:
        return "x is silent, or x or y holds NaN or infinity; check both signals"
    if (y == y[:1]).all():
        return "y is constant, so the receiver is dead; check its cable, gain and antenna port"
    if (share := _on_rails(y).mean()) > _MAX_CLIPPED:
        return _CLIPS.format(share)
    if find_stretches(x, y.conj(), span, None):
        return "y follows the conjugate of x, so I and Q are swapped in one of them; swap them back"
    return (
        "y does not follow x at any delay or frequency offset; check that the receiver is "
        "connected, and that both show the same signal at one sample rate"
    )


def _on_rails(signal: Complexes) -> Mask:
    """Mark the samples that pile up at an extreme of I or Q, as they do in a full converter."""
    marked = np.zeros(len(signal), bool)
    for part, other in ((signal.real, signal.imag), (signal.imag, signal.real)):
        for level in (part, -part):
            at_top = level == level.max()
            # A looped signal repeats its peak too, but at one value of the other part.
            if len(np.unique(other[at_top])) >= 4 and not at_top.all():
                marked |= at_top & (at_top.sum() > 3 * np.sum(level == level[~at_top].max()))
    return marked


def _clipping(path: Feedback) -> str | None:
    share = path.clipped.sum() / (path.stretch >= 0).sum()
    if share > _MAX_CLIPPED:
        return _CLIPS.format(share)
    if path.squareness > 1 / 3:
        return (
            f"the receiver clips, or else the transmitter's converter: {path.squareness:.0%} of "
            f"the error comes from I and Q being limited separately; {_LESS_GAIN}"
        )
    return None


def _unmatched_ends(
    x: Complexes, heard: int, part: slice, delays: Reals, span: float
) -> Iterator[str]:
    """Name the ends of the capture that should show the signal, and do not."""
    before = x[max(-round(delays[0]), 0) : part.start]
    after = x[part.stop : max(heard - round(delays[1]), 0)]
    least = 8 * span * energy(x[part]) / len(x[part])
    if energy(before) > least:
        yield f"the first {len(before):,}, which may be stale ones from the receiver's buffer"
    if energy(after) > least:
        yield f"the last {len(after):,}"


def _left_out(path: Feedback, position: Reals, ends: Iterator[str]) -> Iterator[str]:
    """position: in the capture, of each sample of x."""
    known = np.flatnonzero(path.stretch >= 0)
    seams = np.flatnonzero(np.diff(path.stretch[known]))
    gaps, unmatched = [], list(ends)
    for last, following in zip(known[seams], known[seams + 1], strict=True):
        skipped = round(position[following] - position[last]) - 1
        if lost := following - last - 1 - skipped:
            what = "lost" if lost > 0 else "inserted"
            gaps.append(f"{abs(lost):,} {what} near sample {position[last]:,.0f}")
        elif skipped:
            unmatched.append(f"{skipped:,} from sample {position[last]:,.0f} on")
    if gaps:
        yield (
            f"The output has {'a gap' if len(gaps) == 1 else 'gaps'}, as from a receiver's "
            f"overflow: {listing(gaps, 4)}. Each stretch was lined up on its own."
        )
    # Those that touch the end of a stretch belong to its gap.
    seam = np.diff(path.stretch, prepend=path.stretch[0], append=path.stretch[-1]) != 0
    runs = np.cumsum(~path.strays)
    strays = path.strays & ~np.isin(runs, runs[widened(seam[1:] | seam[:-1], GUARD) & path.strays])
    if strays.any():
        unmatched.append(
            f"{strays.sum():,} around clicks or dropouts, first near sample "
            f"{round(position[strays.argmax()]):,}"
        )
    if unmatched:
        yield f"Left out samples of the output that do not line up: {listing(unmatched, 4)}."
    if path.clipped.any():
        yield f"Left out {path.clipped.sum():,} samples where the receiver clips; lower its gain."


def _removed(path: Feedback, power: float) -> Iterator[str]:
    if path.frequency:
        yield (
            f"Removed a frequency offset of {path.frequency:.6g} cycles per sample, which is "
            f"{1e6 * path.frequency:,.6g} Hz at 1 MS/s."
        )
    if path.clock:
        yield f"Removed a drift: the sample clocks differ by {1e6 * path.clock:.3g} ppm."
    if path.dc:
        yield (
            f"Removed a DC offset of {decibels(abs(path.dc) ** 2 / power):.0f} dBc, from the "
            "receiver or from carrier leakage."
        )
    if path.image:
        yield (
            f"Removed an I/Q imbalance with an image at {decibels(abs(path.image) ** 2):.0f} dBc. "
            "If it is the transmitter's, it stays on the air; calibrate that radio."
        )
