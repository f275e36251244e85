"""The picture of an amplifier's fit: its curves, and the spectra of its output and error."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..core.amplifiers.fitting import AmplifierFit
from ..core.amplifiers.fitting.curves import Curve, fit_curve
from .plots import decibels, new_figure

_PLOTTED_SAMPLES = 20_000
_BINS = 256


def fit_figure(fits: Sequence[AmplifierFit], model: str, is_sweep: bool) -> Any:
    has_phase = any(fit.y.imag.any() for fit in fits)
    panels = [_am_am] + [_compression] * is_sweep + [_am_pm] * has_phase
    panels += [_spectra] * (not is_sweep and min(len(fit.x) for fit in fits) >= _BINS)
    figure = new_figure(4.4 * len(panels), 3.8)
    for draw, axes in zip(panels, figure.subplots(1, len(panels), squeeze=False)[0], strict=True):
        for antenna, fit in enumerate(fits):
            draw(axes, _Trace(fit, antenna, len(fits), model))
        axes.grid(alpha=0.3)
        if draw in (_am_am, _spectra) and len(fits) <= 8:
            axes.legend(fontsize="small", loc="lower right" if draw is _am_am else "upper right")
    return figure


class _Trace:
    """One antenna's share of the plotted samples, its curve, and the styles of both."""

    def __init__(self, fit: AmplifierFit, antenna: int, antennas: int, model: str) -> None:
        step = len(fit.x) * antennas // _PLOTTED_SAMPLES + 1
        self.fit, self.x, self.y = fit, fit.x[::step], fit.y[::step]
        self.r = np.linspace(np.abs(fit.x[fit.x != 0]).min(), np.abs(fit.x).max(), 400)
        mean = fit.amplifier
        if mean.has_memory:  # its curve for a constant input is not what a wide signal meets
            mean = fit_curve(Curve.measure(fit.x, fit.y - fit.error, self.r[-1]), "table", 0, 16)
        self.curve = mean.response(self.r)
        self.is_first, self.colour = antenna == 0, f"C{antenna % 10}"
        self.dots = {"color": self.colour, "linewidths": 0, "rasterized": True}
        self.dots |= {"s": 14} if len(self.x) < 500 else {"s": 2, "alpha": 0.25}
        self.line = {
            "color": self.colour if antennas > 1 else "black",
            "linewidth": 1.3,
            "zorder": 3,
        }
        self.name = f"antenna {antenna}" if antennas > 1 else model


def _am_am(axes: Any, trace: _Trace) -> None:
    axes.scatter(np.abs(trace.x), np.abs(trace.y), **trace.dots)
    if trace.is_first:
        axes.scatter([], [], color=trace.colour, s=14, label="measured")
    label = f"{trace.name}, NMSE {trace.fit.nmse_db:.1f} dB held out"
    axes.plot(trace.r, np.abs(trace.curve), **trace.line, label=label)
    axes.set(title="AM/AM", xlabel="input amplitude", ylabel="output amplitude")


def _compression(axes: Any, trace: _Trace) -> None:
    gains = decibels(np.abs(trace.y / trace.x) ** 2)
    axes.scatter(decibels(np.abs(trace.x) ** 2), gains, **trace.dots)
    axes.plot(decibels(trace.r**2), decibels(np.abs(trace.curve / trace.r) ** 2), **trace.line)
    axes.set(title="Compression", xlabel="input (dB of full scale)", ylabel="output / input (dB)")


def _am_pm(axes: Any, trace: _Trace) -> None:
    phase = np.unwrap(np.angle(trace.curve))
    modelled = np.interp(np.abs(trace.x), trace.r, phase)
    # Measured phases are drawn within half a turn of the curve.
    measured = modelled + np.angle(trace.y * trace.x.conj() * np.exp(-1j * modelled))
    axes.scatter(np.abs(trace.x), np.degrees(measured), **trace.dots)
    axes.plot(trace.r, np.degrees(phase), **trace.line)
    axes.set(title="AM/PM", xlabel="input amplitude", ylabel="phase shift (degrees)")
    # The phase of the weakest samples is noise, and would set the scale.
    phases = np.concatenate([line.get_ydata() for line in axes.lines])
    margin = 3 + 5 * np.degrees(np.median(np.abs(measured - modelled)))
    axes.set_ylim(phases.min() - margin, phases.max() + margin)


def _spectra(axes: Any, trace: _Trace) -> None:
    from scipy.signal import welch

    frequencies, (output, error) = welch(
        [trace.fit.y, trace.fit.error],
        window="blackmanharris",
        nperseg=_BINS,
        detrend=False,
        return_onesided=False,
    )
    order = np.argsort(frequencies)
    for density, name, style in (
        (output, "output", {"color": trace.colour}),
        (error, "model's error", trace.line | {"linewidth": 0.8}),
    ):
        level = decibels(density[order] / output.max())
        axes.plot(frequencies[order], level, **style, label=name if trace.is_first else None)
    axes.set(title="Spectra", xlabel="frequency (cycles per sample)", ylabel="density (dB)")
    axes.set_ylim(max(min(line.get_ydata().min() for line in axes.lines) - 3, -120), 15)
