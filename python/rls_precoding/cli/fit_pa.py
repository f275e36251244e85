"""`fit-pa`: from captures or a power sweep to a model file, a report and a plot."""

import argparse
import dataclasses
import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..core import checks
from ..core.amplifiers import Gmp
from ..core.amplifiers.fitting import AmplifierFit, fit_report
from ..core.amplifiers.fitting.diagnosis import GOOD_NMSE_DB
from ..core.amplifiers.fitting.fit import DEFAULT_ORDER, MODELS, normalized
from ..core.amplifiers.fitting.signals import Signal
from ..core.files.arrays import file_format
from ..core.files.captures import Capture
from ..core.files.models import save_amplifier
from ..core.files.power_sweeps import load_power_sweep
from ..core.files.source import reading
from .fit_plot import fit_figure
from .notices import as_flags, print_notices
from .plots import save_figure

Signals = tuple[Signal, Signal]

_GMP_SIZES = {
    "memory": "the largest lag of a nonlinear term, 0 to 8",
    "cross": "the largest lag between such a term and its envelope, 0 to 3",
    "taps": "the number of linear taps, odd",
    "filters": "the taps of the filters before and after the polynomial, odd",
}
_EXAMPLES = """\
examples:
  gr_rls_precoding fit-pa sent.cf32 received.cf32 -o pa.json
  gr_rls_precoding fit-pa sent.cf32 chain0.cf32 chain1.cf32 --model table
  gr_rls_precoding fit-pa sent.wv received.iq.tar --model gmp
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
        ".npz, .mat, SigMF, raw samples, .iq.tar, .iqw, .wv); or one power sweep in dBm (CSV)",
    )
    add(
        "-m",
        "--model",
        type=str.lower,
        choices=MODELS,
        default="saleh",
        help="gmp has memory (default: saleh)",
    )
    add("-o", "--output", type=Path, default=Path("amplifier.json"), help="default: %(default)s")
    add("--plot", type=Path, help="the picture (default: the output's name, as .png)")
    add(
        "--order",
        type=int,
        default=DEFAULT_ORDER,
        help="of the polynomial, odd (default: 9), or of the GMP",
    )
    add("--points", type=int, default=32, help="most points of the table (default: %(default)s)")
    add("--keep-units", action="store_true", help="do not scale the output to a peak power of 1")

    add("--force", action="store_true", help="save the model even if it does not explain its data")
    for side in ("input", "output"):
        add(
            f"--{side}-column",
            metavar="COLUMN",
            help="of a sweep, by name or number; or of a capture's array or channels, from 1",
        )

    sizes = parser.add_argument_group("--model gmp (default: chosen by the held-out error)")
    for name, meaning in _GMP_SIZES.items():
        sizes.add_argument(f"--{name}", type=int, metavar="N", help=meaning)

    captures = parser.add_argument_group("captures").add_argument
    captures("--input-variable", metavar="NAME", help="the input's array, or its columns I,Q")
    captures("--output-variable", metavar="NAME", help="the output's array, or its columns I,Q")
    for side in ("input", "output"):
        captures(
            f"--{side}-sample-type",
            metavar="TYPE",
            help="of a raw file: cf32, cf64, ci16, ci16_be, ci8, cu8; of an .iqw: iqiq, iiqq",
        )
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
    sweeps("--phase-column", metavar="COLUMN", help="name or number (default: from the header)")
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

    is_sweep = _is_sweep(arguments)
    signals, notices = _sweep(arguments) if is_sweep else _captures(arguments)
    try:
        fits = _fit(signals, arguments)
    except ValueError:
        print_notices(notices)  # what a reader assumed may be the cause
        raise
    largest = max(np.abs(fit.x.view(float)).max() for fit in fits)
    if largest > 1 and not is_sweep:
        notices.append(
            f"The input reaches {largest:.3g}, and a radio takes at most 1. The precoder's output "
            "has the input's units; if those are not the radio's, give --full-scale."
        )

    models = [fit.amplifier for fit in fits]
    sources = [path.name for path in arguments.files] + list(map("=".join, arguments.where or ()))
    description = f"Fitted to {', '.join(sources)}. Output 1 is {_level(fits[0], is_sweep)}."
    save_figure(fit_figure(fits, arguments.model, is_sweep), plot)
    save_amplifier(models if len(models) > 1 else models[0], output, description=description)

    for antenna, fit in enumerate(fits):
        title = f"Antenna {antenna}: " if len(fits) > 1 else ""
        print(f"{title}{arguments.model} model, from {len(fit.x):,} samples")
        for label, value in _rows(fit, is_sweep):
            print(f"  {label:<18}{value}")
        print_notices(fit.notices)
    print_notices(notices)
    print(f"Wrote {output} and {plot}")
    return 0


def _condition(text: str) -> tuple[str, str]:
    column, equals, value = text.rpartition("=")
    if not (column and equals and value):
        raise argparse.ArgumentTypeError(f"{text!r} is not like frequency=3000")
    return column, value


def _is_sweep(arguments: argparse.Namespace) -> bool:
    if len(arguments.files) > 1 or arguments.input_variable or arguments.output_variable:
        return False
    with reading(arguments.files[0]) as file:
        return file_format(file) == "text" or not (
            arguments.input_column or arguments.output_column
        )


def _refuse(arguments: argparse.Namespace, options: Sequence[str], reason: str) -> None:
    for option in options:
        if getattr(arguments, option) is not None:
            raise ValueError(f"--{option.replace('_', '-')} {reason}")


def _sweep(arguments: argparse.Namespace) -> tuple[list[Signals], list[str]]:
    _refuse(
        arguments,
        ["delay", "full_scale", "input_sample_type", "output_sample_type"],
        "is for captures, and one file is a power sweep",
    )
    notices: list[str] = []
    try:
        with as_flags(notices):
            sweep = load_power_sweep(
                arguments.files[0],
                where=dict(arguments.where or ()),
                input_column=arguments.input_column,
                output_column=arguments.output_column,
                phase_column=arguments.phase_column,
            )
    except ValueError as error:
        hint = (
            "One file is read as a power sweep. For captures give two, input and output, or pick "
            "both from one with --input-variable or --input-column, and the same for the output."
        )
        raise ValueError(f"{error}\n{hint}") from None
    assumed = (
        f"The radio's full scale is taken to give {sweep.input_dbm.max():.1f} dBm at the "
        "amplifier's input, the end of the sweep. Give the true level with --full-scale-dbm, or "
        "the predistortion will be wrong."
    )
    known = arguments.full_scale_dbm is not None
    return [sweep.amplitudes(arguments.full_scale_dbm)], notices + [assumed] * (not known)


def _captures(arguments: argparse.Namespace) -> tuple[list[Signals], list[str]]:
    sweep_options = ["where", "phase_column", "full_scale_dbm"]
    _refuse(arguments, sweep_options, "is for a power sweep, which is one file, not for captures")
    full_scale = 1.0 if arguments.full_scale is None else arguments.full_scale
    full_scale = checks.real("--full-scale", full_scale, above=0)
    notices: list[str] = []

    def opened(path: Path, side: str, unit: float = 1.0) -> Capture:
        variable, column, sample_type = (
            getattr(arguments, f"{side}_{name}") for name in ("variable", "column", "sample_type")
        )
        number = int(column) if column and column.isdecimal() else column
        with as_flags(notices, f"{side}-"):
            return Capture(
                path, variable=variable, column=number, sample_type=sample_type, unit=unit
            )

    x = opened(arguments.files[0], "input", full_scale)
    heard = [opened(path, "output") for path in arguments.files[1:] or arguments.files]
    some = slice(len(x) // 2, len(x) // 2 + 4096)
    for y in heard:
        if len(x) == len(y) and x[some].any() and np.array_equal(x[some], y[some] / full_scale):
            raise ValueError("the input and the output are the same samples; name a different one")
    return [(x, y) for y in heard], notices


def _fit(signals: list[Signals], arguments: argparse.Namespace) -> list[AmplifierFit]:
    names = ("model", "delay", "order", "points", "force", *_GMP_SIZES)
    options = {name: getattr(arguments, name) for name in names}
    fits = []
    for (x, y), path in zip(signals, arguments.files[1:] or arguments.files, strict=True):
        try:
            fits.append(fit_report(x, y, **options))
        except ValueError as error:
            roles = f"x from {arguments.files[0]}, y from {path}"
            raise ValueError(f"cannot fit y = f(x), with {roles}: {error}") from None
    # One scale for all, so that the weaker antennas stay weaker.
    peak_power = max(fit.amplifier.peak_power for fit in fits)
    return fits if arguments.keep_units else [normalized(fit, peak_power) for fit in fits]


def _level(fit: AmplifierFit, is_sweep: bool) -> str:
    amplitude = abs(fit.scale)
    if is_sweep:
        return f"{20 * math.log10(amplitude) + 30:.2f} dBm"
    return f"amplitude {amplitude:.4g} in the capture"


def _rows(fit: AmplifierFit, is_sweep: bool) -> Iterator[tuple[str, str]]:
    pa = fit.amplifier
    yield "NMSE", f"{fit.nmse_db:.2f} dB held out, {fit.in_sample_nmse_db:.2f} dB in-sample"
    yield "", f"a good fit is below {GOOD_NMSE_DB} dB, or with memory below -30 dB"
    yield "epsilon", f"{fit.epsilon:.3g} held out"
    if not is_sweep:
        yield "delay", f"{fit.delay:.3f} samples"
        yield "gain", f"{20 * math.log10(abs(fit.gain)):.2f} dB"
        degrees = round(np.angle(fit.gain, deg=True), 1) + 0  # not "-0.0"
        yield "phase", f"{degrees:.1f} degrees"
    yield "peak power", f"{pa.peak_power:.4g}, at input {pa.saturation_input:.4g}"
    yield "output 1 is", _level(fit, is_sweep)
    if isinstance(pa, Gmp):
        yield "sizes", " ".join(f"--{name} {size}" for name, size in pa.orders.items())
    for field in dataclasses.fields(pa):
        value = getattr(pa, field.name)
        if isinstance(value, float) and field.name != "nmse_db":
            yield field.name, f"{value:.6g}"
