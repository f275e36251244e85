"""`gr_rls_precoding sweep`: RSS, EVM and BER of several precoders over one parameter."""

import argparse
import contextlib
import multiprocessing
import re
import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

from .. import core
from ..core import checks
from ..core.studies.sweeps import Scenario, SweepResult, sweep
from ..core.waveforms.modulation import Modulation
from .plots import decibels, new_figure, output_paths, save_figure

# The word on the command line: the scenario's field, the axis label, the default values.
_AXES = {
    "papr": ("papr_db", "PAPR (dB)", range(2, 11)),
    "snr": ("snr_db", "peak power / noise power (dB)", range(0, 33, 4)),
    "users": ("users", "users", range(4, 33, 4)),
    "csi-error": ("csi_error_db", "CSI error (dB)", range(-50, -5, 5)),
}
_PRECODERS = ("RLS=rls:lam=0.003", "predistorted RZF=rzf:lam=0.003")
_PRECODER_HELP = """\
[LABEL=]METHOD[:KEY=VALUE,...], once for each precoder. METHOD is rls, rzf, zf or mrt; the keys are
the keywords of RlsPrecoder and LinearPrecoder; a support is ce, pskN or dacN.
Examples: rls:lam=0.03,rf_chains=32  zf:support=dac1  'plain RZF=rzf:predistort=false'
(default: RLS and predistorted RZF, with lam=0.003)"""


def add_parser(subparsers: Any) -> None:
    summary = "plot RSS, EVM and BER of precoders at equal radiated power"
    parser = subparsers.add_parser("sweep", help=summary, description=summary)
    add, usual = parser.add_argument, Scenario()
    add("over", choices=_AXES, help="the parameter to vary")
    add("--values", type=float, nargs="+", metavar="X", help="its values; in dB but for users")
    add("--precoder", action="append", metavar="SPEC", help=_PRECODER_HELP)

    def option(name: str, kind: type, default: object, meaning: str) -> None:
        shown = "" if default is None else " (default: %(default)s)"
        add(name, type=kind, default=default, help=meaning + shown)

    option("--antennas", int, usual.antennas, "M")
    option("--users", int, usual.users, "K")
    option("--papr-db", float, usual.papr_db, "peak power over mean radiated power")
    option("--snr-db", float, None, "peak power over noise power (default: no noise)")
    option("--csi-error-db", float, None, "error power in the precoders' H (default: none)")
    option("--modulation", str, usual.modulation, "gaussian, pskN or qamN")
    option("--pa", Path, None, "an amplifier model from fit-pa (default: the paper's Saleh model)")
    option("--peak-power", float, None, "the limit on |w|² (default: the amplifier's peak)")
    option("--channels", int, 20, "independent channels a point")
    option("--vectors", int, 500, "symbol vectors a channel")
    option("--seed", int, 0, "picks channels, symbols and noise")
    option("--jobs", int, 1, "processes to use")
    option("--output", Path, Path("sweep.png"), "the picture; the CSV file goes beside it")
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> int:
    field, label, usual_values = _AXES[arguments.over]
    picture, table = output_paths(arguments.output)
    settings = {name: getattr(arguments, name) for name in vars(Scenario())}
    settings["pa"] = core.load_amplifier(arguments.pa) if arguments.pa else core.Saleh()
    precoders = dict(parsed := [_parse_precoder(spec) for spec in arguments.precoder or _PRECODERS])
    if len(precoders) < len(parsed):
        raise ValueError("two precoders have the same label; write LABEL=METHOD to tell them apart")

    with _executor(arguments.jobs) as executor, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", RuntimeWarning)
        result = sweep(
            precoders,
            field,
            sorted(set(arguments.values or usual_values)),
            Scenario(**settings),
            channels=arguments.channels,
            vectors=arguments.vectors,
            seed=arguments.seed,
            executor=executor,
            progress=sys.stderr.isatty(),
        )
    for warning in caught:
        print(f"warning: {warning.message}", file=sys.stderr)
    _print(result)
    result.save(table)
    save_figure(_draw(result, label), picture)
    print(f"Wrote {picture} and {table}")
    return 0


def _executor(jobs: int) -> contextlib.AbstractContextManager[ProcessPoolExecutor | None]:
    if checks.integer("--jobs", jobs, 1, 1024) == 1:
        return contextlib.nullcontext()
    # A forked child would inherit BLAS's locks without its threads.
    return ProcessPoolExecutor(jobs, multiprocessing.get_context("spawn"))


def _parse_precoder(spec: str) -> tuple[str, dict[str, Any]]:
    match = re.fullmatch(r"(?:([^=:]+)=)?(\w+)(?::(\w+=[^,=]+(?:,\w+=[^,=]+)*))?", spec)
    if not match:
        raise ValueError(f"--precoder must read [LABEL=]METHOD[:KEY=VALUE,...], not {spec!r}")
    keywords: dict[str, Any] = {"method": match[2].lower()}
    for key, text in re.findall(r"(\w+)=([^,]+)", match[3] or ""):
        keywords[key] = _parse_support(text.lower()) if key == "support" else _parse_value(text)
    return match[1] or spec, keywords


def _parse_support(text: str) -> core.Support:
    if text == "ce":
        return core.ConstantEnvelope()
    if match := re.fullmatch(r"(psk|dac)(\d+)", text):
        return core.Psk(int(match[2])) if match[1] == "psk" else core.Dac(int(match[2]))
    raise ValueError(f"support must be ce, pskN or dacN, such as dac1, not {text!r}")


def _parse_value(text: str) -> object:
    for number in (int, float):
        with contextlib.suppress(ValueError):
            return number(text)
    return {"true": True, "false": False}.get(text.lower(), text)


def _print(result: SweepResult) -> None:
    width = max(map(len, ["precoder", *result.trials]))
    print(f"{'precoder':{width}} {result.over:>12} {'power':>7}   RSS dB   EVM dB      BER")
    for name in result.trials:
        means = (result.estimate(name, metric).mean for metric in ("power", "rss", "evm", "ber"))
        for value, power, rss, evm, ber in zip(result.values, *means, strict=True):
            print(
                f"{name:{width}} {value:12g} {power:7.3f} "
                f"{decibels(rss):8.2f} {decibels(evm):8.2f} {ber:8.1e}"
            )


def _draw(result: SweepResult, axis_label: str) -> Any:
    panels = {
        "rss": "RSS without noise (dB)",
        "evm": "EVM (dB)",
        "ber": "BER (▽: no error; upper bound)",
    }
    if not Modulation(result.scenario.modulation).bits:
        del panels["ber"]
    figure = new_figure(3.6 * len(panels), 3.6)
    all_axes = figure.subplots(1, len(panels), sharex=True)
    for axes, (metric, title) in zip(all_axes, panels.items(), strict=True):
        bands = []
        for index, name in enumerate(result.trials):
            colour = f"C{index}"
            mean, low, high = result.estimate(name, metric)
            if metric == "ber":
                bounds = np.where(mean == 0, high, np.nan)
                axes.plot(result.values, bounds, "v", color=colour, mfc="none")
                mean, low, high = np.where(mean > 0, [mean, np.maximum(low, 1e-30), high], np.nan)
            else:
                mean, low, high = decibels([mean, low, high])
            axes.plot(result.values, mean, "o-", color=colour, markersize=4, label=name)
            bands.append((low, high, colour))
        if metric == "ber" and np.isfinite(axes.dataLim.y1):  # a log axis needs a point
            axes.set_yscale("log")
        axes.set_ylim(axes.get_ylim())  # an interval that reaches zero must not stretch the axis
        for low, high, colour in bands:
            axes.fill_between(result.values, low, high, color=colour, alpha=0.2, linewidth=0)
        axes.set(xlabel=axis_label, ylabel=title)
        axes.grid(alpha=0.3)
    all_axes[0].legend()
    figure.suptitle(_describe(result), fontsize="medium")
    return figure


def _describe(result: SweepResult) -> str:
    formats = {
        "antennas": "{} antennas",
        "users": "{} users",
        "modulation": "{}",
        "papr_db": "PAPR {:g} dB",
        "snr_db": "SNR {:g} dB",
        "csi_error_db": "CSI error {:g} dB",
    }
    fixed = vars(result.scenario) | {result.over: None}
    parts = [text.format(fixed[name]) for name, text in formats.items() if fixed[name] is not None]
    return f"{', '.join(parts)}; bands are 95% confidence intervals"
