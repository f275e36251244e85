"""`fit-pa`: from captures or a power sweep to a model file, a report and a plot."""

import argparse
import dataclasses
import math
import re
import textwrap
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..core import checks
from ..core.amplifiers.fitting import AmplifierFit, fit_report
from ..core.amplifiers.fitting.curves import MODELS
from ..core.files.captures import load_capture
from ..core.files.models import save_amplifier
from ..core.files.power_sweeps import load_power_sweep
from .plots import decibels, new_figure, save_figure

Signals = tuple[NDArray[Any], NDArray[Any]]

_PLOTTED_SAMPLES = 20_000
_EXAMPLES = """\
examples:
  gr_rls_precoding fit-pa sent.cf32 received.cf32 -o pa.json
  gr_rls_precoding fit-pa sent.cf32 chain0.cf32 chain1.cf32 --model table
  gr_rls_precoding fit-pa bench.mat --input-variable x --output-variable y
  gr_rls_precoding fit-pa sweep.csv --model rapp --where frequency=3000 --full-scale-dbm 10
"""


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "fit-pa",
        help="fit an amplifier model to captures or to a power sweep",
        description="Fit an amplifier model, and save it for the precoder and amplifier blocks.",
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.set_defaults(run=run)
    add = parser.add_argument
    add(
        "files",
        nargs="+",
        type=Path,
        metavar="FILE",
        help="the input capture, then the output capture, or one for each antenna (CSV, .npy, "
        ".npz, .mat, SigMF, raw complex64); or one power sweep in dBm (CSV)",
    )
    add("-m", "--model", type=str.lower, choices=MODELS, default="saleh", help="default: saleh")
    add("-o", "--output", type=Path, default=Path("amplifier.json"), help="default: %(default)s")
    add("--plot", type=Path, help="AM/AM and AM/PM picture (default: the output's name, as .png)")
    add("--order", type=int, default=9, help="of the polynomial, odd (default: %(default)s)")
    add("--points", type=int, default=32, help="most points of the table (default: %(default)s)")
    add("--keep-units", action="store_true", help="do not scale the output to a peak power of 1")

    captures = parser.add_argument_group("captures").add_argument
    captures("--input-variable", metavar="NAME", help="the input's array, or its columns I,Q")
    captures("--output-variable", metavar="NAME", help="the output's array, or its columns I,Q")
    captures("--delay", type=float, metavar="SAMPLES", help="of the output (default: find it)")
    captures(
        "--full-scale",
        type=float,
        metavar="VALUE",
        help="the input's value at the radio's full scale, such as 32768 (default: 1)",
    )

    sweeps = parser.add_argument_group("power sweeps").add_argument
    sweeps(
        "--where",
        action="append",
        type=_condition,
        metavar="COLUMN=VALUE",
        help="use only these rows; part of a column's name will do; may be repeated",
    )
    sweeps("--input-column", metavar="COLUMN", help="name or number (default: from the header)")
    sweeps("--output-column", metavar="COLUMN", help="name or number (default: from the header)")
    sweeps(
        "--full-scale-dbm",
        type=float,
        metavar="DBM",
        help="the amplifier's input power at the radio's full scale (default: the sweep's highest)",
    )


def run(arguments: argparse.Namespace) -> int:
    output, plot = arguments.output, arguments.plot or arguments.output.with_suffix(".png")
    inputs = {path.resolve() for path in arguments.files}
    if len({output.resolve(), plot.resolve()} - inputs) < 2:
        raise ValueError("the model and the plot each need a file of their own, and not an input")

    is_sweep = len(arguments.files) == 1 and not (
        arguments.input_variable or arguments.output_variable
    )
    signals, notices = _sweep(arguments) if is_sweep else _captures(arguments)
    fits = _fit(signals, arguments)

    models = [fit.amplifier for fit in fits]
    sources = [path.name for path in arguments.files] + list(map("=".join, arguments.where or ()))
    description = f"Fitted to {', '.join(sources)}. Output 1 is {_level(fits[0], is_sweep)}."
    save_figure(_figure(fits, arguments.model, is_sweep), plot)
    save_amplifier(models if len(models) > 1 else models[0], output, description=description)

    for antenna, fit in enumerate(fits):
        title = f"Antenna {antenna}: " if len(fits) > 1 else ""
        print(f"{title}{arguments.model} model, from {len(fit.x):,} samples")
        for label, value in _rows(fit, is_sweep):
            print(f"  {label:<18}{value}")
        _print_notices(fit.notices)
    _print_notices(notices)
    print(f"Wrote {output} and {plot}")
    return 0


def _condition(text: str) -> tuple[str, str]:
    column, equals, value = text.rpartition("=")
    if not (column and equals and value):
        raise argparse.ArgumentTypeError(f"{text!r} is not like frequency=3000")
    return column, value


@contextmanager
def _as_flags(prefix: str = "") -> Iterator[None]:
    """Reword an error so that it names our flags, and not the readers' keywords."""

    def flag(option: re.Match[str]) -> str:
        name = f"--{prefix}{option[1].replace('_', '-')}"
        return name + " COLUMN=VALUE" * (option[1] == "where")

    try:
        yield
    except ValueError as error:
        raise ValueError(re.sub(r"the option `(\w+)`", flag, str(error))) from None


def _refuse(arguments: argparse.Namespace, options: Sequence[str], reason: str) -> None:
    for option in options:
        if getattr(arguments, option) is not None:
            raise ValueError(f"--{option.replace('_', '-')} {reason}")


def _sweep(arguments: argparse.Namespace) -> tuple[list[Signals], list[str]]:
    _refuse(arguments, ["delay", "full_scale"], "is for captures, and one file is a power sweep")
    try:
        with _as_flags():
            sweep = load_power_sweep(
                arguments.files[0],
                where=dict(arguments.where or ()),
                input_column=arguments.input_column,
                output_column=arguments.output_column,
            )
    except ValueError as error:
        hint = "One file is read as a power sweep; for captures give two, input and output."
        raise ValueError(f"{error}\n{hint}") from None
    assumed = (
        f"The radio's full scale is taken to give {sweep.input_dbm.max():.1f} dBm at the "
        "amplifier's input, the end of the sweep. Give the true level with --full-scale-dbm, or "
        "the predistortion will be wrong."
    )
    known = arguments.full_scale_dbm is not None
    return [sweep.amplitudes(arguments.full_scale_dbm)], [] if known else [assumed]


def _captures(arguments: argparse.Namespace) -> tuple[list[Signals], list[str]]:
    sweep_options = ["where", "input_column", "output_column", "full_scale_dbm"]
    _refuse(arguments, sweep_options, "is for a power sweep, which is one file, not for captures")
    full_scale = 1.0 if arguments.full_scale is None else arguments.full_scale
    full_scale = checks.real("--full-scale", full_scale, above=0)
    with _as_flags("input-"):
        x = load_capture(arguments.files[0], variable=arguments.input_variable)
    with _as_flags("output-"):
        outputs = arguments.files[1:] or arguments.files
        heard = [load_capture(path, variable=arguments.output_variable) for path in outputs]
    if any(np.array_equal(x, y) for y in heard):
        raise ValueError("the input and the output are the same samples; name a different one")
    x = x / full_scale
    largest = max(np.abs(x.real).max(), np.abs(x.imag).max())
    too_large = (
        f"The input reaches {largest:.3g}, and a radio takes at most 1. The precoder's output has "
        "the input's units; if those are not the radio's, give --full-scale."
    )
    return [(x, y) for y in heard], [too_large] if largest > 1 else []


def _fit(signals: list[Signals], arguments: argparse.Namespace) -> list[AmplifierFit]:
    options = {"model": arguments.model, "order": arguments.order, "points": arguments.points}
    fits = []
    for (x, y), path in zip(signals, arguments.files[1:] or arguments.files, strict=True):
        try:
            fits.append(fit_report(x, y, delay=arguments.delay, **options))
        except ValueError as error:
            roles = f"x from {arguments.files[0]}, y from {path}"
            raise ValueError(f"cannot fit y = f(x), with {roles}: {error}") from None
    if arguments.keep_units:
        return fits
    # As `normalize` does, but with one scale for all, so that the weaker antennas stay weaker.
    peak = math.sqrt(max(fit.amplifier.peak_power for fit in fits))
    scaled = []
    for (x, y), fit in zip(signals, fits, strict=True):
        scale = peak * fit.gain / abs(fit.gain)
        refit = fit_report(x, y / scale, delay=fit.delay, **options)
        scaled.append(dataclasses.replace(refit, gain=fit.gain, scale=scale))
    return scaled


def _level(fit: AmplifierFit, is_sweep: bool) -> str:
    amplitude = abs(fit.scale)
    if is_sweep:
        return f"{20 * math.log10(amplitude) + 30:.2f} dBm"
    return f"amplitude {amplitude:.4g} in the capture"


def _rows(fit: AmplifierFit, is_sweep: bool) -> Iterator[tuple[str, str]]:
    pa = fit.amplifier
    yield "NMSE", f"{fit.nmse_db:.2f} dB held out, {fit.in_sample_nmse_db:.2f} dB in-sample"
    yield "epsilon", f"{fit.epsilon:.3g} held out"
    if not is_sweep:
        yield "delay", f"{fit.delay:.3f} samples"
        yield "gain", f"{20 * math.log10(abs(fit.gain)):.2f} dB"
        yield (
            "phase",
            f"{round(np.angle(fit.gain, deg=True), 1) + 0:.1f} degrees",
        )  # + 0: not "-0.0"
    yield "peak power", f"{pa.peak_power:.4g}, at input {pa.saturation_input:.4g}"
    yield "output 1 is", _level(fit, is_sweep)
    for field in dataclasses.fields(pa):
        value = getattr(pa, field.name)
        if isinstance(value, float) and field.name != "nmse_db":
            yield field.name, f"{value:.6g}"


def _print_notices(notices: Sequence[str]) -> None:
    for notice in notices:
        print(textwrap.fill(f"Note: {notice}", 100, subsequent_indent="      "))


def _figure(fits: Sequence[AmplifierFit], model: str, is_sweep: bool) -> Any:
    figure = new_figure(9, 3.8)
    am_am, detail = figure.subplots(1, 2)
    for antenna, fit in enumerate(fits):
        step = len(fit.x) * len(fits) // _PLOTTED_SAMPLES + 1
        x, y = fit.x[::step], fit.y[::step]
        r = np.linspace(np.abs(fit.x[fit.x != 0]).min(), np.abs(fit.x).max(), 400)
        curve = fit.amplifier.response(r)

        colour = f"C{antenna % 10}"
        dots = {"color": colour, "linewidths": 0, "rasterized": True}
        dots |= {"s": 14} if len(x) < 500 else {"s": 2, "alpha": 0.25}
        line = {"color": colour if len(fits) > 1 else "black", "linewidth": 1.3, "zorder": 3}
        name = f"antenna {antenna}" if len(fits) > 1 else model
        am_am.scatter(np.abs(x), np.abs(y), **dots, label="measured" if antenna == 0 else None)
        am_am.plot(r, np.abs(curve), **line, label=f"{name}, NMSE {fit.nmse_db:.1f} dB held out")
        if is_sweep:
            detail.scatter(decibels(np.abs(x) ** 2), decibels(np.abs(y / x) ** 2), **dots)
            detail.plot(decibels(r**2), decibels(np.abs(curve / r) ** 2), **line)
        else:  # measured phases are drawn within half a turn of the curve
            phase = np.unwrap(np.angle(curve))
            measured = np.interp(np.abs(x), r, phase) + np.angle(y * fit.amplifier(x).conj())
            detail.scatter(np.abs(x), np.degrees(measured), **dots)
            detail.plot(r, np.degrees(phase), **line)

    am_am.set(title="AM/AM", xlabel="input amplitude", ylabel="output amplitude")
    if len(fits) <= 8:
        am_am.legend(loc="lower right", fontsize="small", markerscale=1 if is_sweep else 3)
    if is_sweep:
        title = "Compression (a sweep has no AM/PM)"
        detail.set(title=title, xlabel="input (dB of full scale)", ylabel="output / input (dB)")
    else:
        detail.set(title="AM/PM", xlabel="input amplitude", ylabel="phase shift (degrees)")
        # The phase of the weakest samples is noise, and would set the scale.
        phases = np.concatenate([line.get_ydata() for line in detail.lines])
        margin = 3 + 3 * np.degrees(10 ** (max(fit.nmse_db for fit in fits) / 20))
        detail.set_ylim(phases.min() - margin, phases.max() + margin)
    for axes in (am_am, detail):
        axes.grid(alpha=0.3)
    return figure
