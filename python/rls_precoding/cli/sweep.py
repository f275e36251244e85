"""`gr_rls_precoding sweep`: RSS, EVM and BER of several precoders over one parameter."""

import argparse
import contextlib
import dataclasses
import multiprocessing
import re
import sys
import warnings
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

from .. import core
from ..core import Scenario, SweepResult, checks, sweep
from ..core.channels.response import entries
from ..core.files.channels import load_any_channel
from ..core.studies.scenario import WIDEBAND_AXES
from ..core.waveforms.modulation import Modulation
from .plots import decibels, new_figure, output_paths, save_figure

# The word on the command line: the scenario's field, the axis label, the default values.
_AXES = {
    "papr": ("papr_db", "PAPR (dB)", range(2, 11)),
    "snr": ("snr_db", "peak power / noise power (dB)", range(0, 33, 4)),
    "users": ("users", "users", range(4, 33, 4)),
    "csi-error": ("csi_error_db", "CSI error (dB)", range(-50, -5, 5)),
    "evm": ("evm_db", "EVM that is tuned for (dB)", range(-40, -15, 5)),
    "aclr": ("aclr_db", "ACLR (dB)", range(35, 60, 5)),
    "delay-spread": ("delay_spread", "delay spread (samples)", (1, 2, 4, 8)),
}
_PRECODERS = ("RLS=rls:lam=0.003", "predistorted RZF=rzf:lam=0.003")
_WIDEBAND_PRECODERS = ("RLS=rls", "RZF with clip and filter=clip_filter")
_WIDEBAND_OPTIONS = (
    "aclr_db",
    "profile",
    "delay_spread",
    "channel_mhz",
    "spacing_khz",
    "file_spacing_khz",
)
_PRECODER_HELP = """\
[LABEL=]METHOD[:KEY=VALUE,...], once for each precoder. METHOD is rls, rzf, zf or mrt; the keys are
the keywords of RlsPrecoder and LinearPrecoder; a support is ce, pskN or dacN.
Examples: rls:lam=0.03,rf_chains=32  zf:support=dac1  'plain RZF=rzf:predistort=false'
(default: RLS and predistorted RZF, with lam=0.003). With --wideband, METHOD is rls, clip_filter or
nearest, and the keys are those of WidebandPrecoder"""


def add_parser(subparsers: Any) -> None:
    summary = "plot RSS, EVM and BER of precoders at equal radiated power, or at equal EVM"
    parser = subparsers.add_parser("sweep", help=summary, description=summary)
    add, usual = parser.add_argument, Scenario()
    add("over", choices=_AXES, help="the parameter to vary")
    add(
        "--values",
        type=float,
        nargs="+",
        metavar="X",
        help="its values; in dB, but for users and delay-spread",
    )
    add("--precoder", action="append", metavar="SPEC", help=_PRECODER_HELP)

    def option(name: str, kind: type, default: object, meaning: str) -> None:
        shown = "" if default is None else " (default: %(default)s)"
        add(name, type=kind, default=default, help=meaning + shown)

    option("--antennas", int, usual.antennas, "M")
    option("--users", int, usual.users, "K")
    option("--papr-db", float, usual.papr_db, "peak power over mean radiated power")
    option("--evm-db", float, None, "in place of --papr-db: the most power at this EVM")
    option("--snr-db", float, None, "peak power over noise power (default: no noise)")
    option("--csi-error-db", float, None, "error power in the precoders' H (default: none)")
    option("--modulation", str, usual.modulation, "gaussian, pskN or qamN")
    option("--pa", Path, None, "an amplifier model from fit-pa (default: the paper's Saleh model)")
    option("--peak-power", float, None, "the limit on |w|² (default: the amplifier's peak)")
    option("--channels", int, 20, "independent channels per point")
    option("--vectors", int, 500, "symbol vectors per channel")
    option("--seed", int, 0, "picks channels, symbols and noise")
    option("--jobs", int, 1, "processes to use")
    option("--output", Path, Path("sweep.png"), "the picture; the CSV file goes beside it")

    add = parser.add_argument_group("your own channels, in place of random ones").add_argument
    option("--channel-file", Path, None, "flat or wideband, of --antennas by --users")
    option("--variable", str, None, "the array to read, if the file has several")
    option("--axes", str, None, "one letter for each of the file's axes, as for a CSI Source")
    option("--file-spacing-khz", float, None, "of the file's subcarriers; implies --wideband")

    add = parser.add_argument_group("OFDM over multipath; each implies --wideband").add_argument
    add("--wideband", action="store_true", help="use the wideband precoders on a 5G NR carrier")
    option("--aclr-db", float, None, f"the least ACLR of an antenna (default: {usual.aclr_db:g})")
    option("--profile", str, None, "exponential (the default), tdl-a, tdl-b or tdl-c")
    option("--delay-spread", float, None, f"in samples (default: {usual.delay_spread:g})")
    option("--channel-mhz", float, None, "the carrier's width (default: 5)")
    option("--spacing-khz", float, None, "its subcarrier spacing (default: 15)")
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> int:
    field, label, usual_values = _AXES[arguments.over]
    picture, table = output_paths(arguments.output)
    values = sorted(set(arguments.values or usual_values))
    scenario = _scenario(arguments, field)
    users = max(point.users for point in scenario.varied(field, values))
    with _warnings_printed():
        measured = _measured(arguments, scenario, users)
    if measured and entries(measured[0]).ndim == 3 and scenario.ofdm is None:
        scenario = dataclasses.replace(scenario, ofdm=core.Ofdm.nr())
    specs = arguments.precoder or _usual_precoders(scenario, field)
    precoders = dict(parsed := [_parse_precoder(spec) for spec in specs])
    if len(precoders) < len(parsed):
        raise ValueError("two precoders have the same label; write LABEL=METHOD to tell them apart")

    with _executor(arguments.jobs) as executor, _warnings_printed():
        result = sweep(
            precoders,
            field,
            values,
            scenario,
            measured=measured,
            channels=arguments.channels,
            vectors=arguments.vectors,
            seed=arguments.seed,
            executor=executor,
            progress=sys.stderr.isatty(),
        )
    _print(result)
    result.save(table)
    save_figure(_draw(result, label), picture)
    print(f"Wrote {picture} and {table}")
    return 0


@contextlib.contextmanager
def _warnings_printed() -> Iterator[None]:
    with warnings.catch_warnings(record=True) as caught:
        for category in RuntimeWarning, UserWarning:
            warnings.simplefilter("always", category)
        yield
    for warning in caught:
        print(f"warning: {warning.message}", file=sys.stderr)


def _scenario(arguments: argparse.Namespace, field: str) -> Scenario:
    given = {name: value for name, value in vars(arguments).items() if value is not None}
    settings = {name: given[name] for name in vars(Scenario()).keys() & given.keys()}
    settings["pa"] = core.load_amplifier(arguments.pa) if arguments.pa else core.Saleh()
    if arguments.wideband or field in WIDEBAND_AXES or given.keys() & _WIDEBAND_OPTIONS:
        settings["ofdm"] = core.Ofdm.nr(given.get("channel_mhz", 5), given.get("spacing_khz", 15))
    return Scenario(**settings)


def _measured(arguments: argparse.Namespace, scenario: Scenario, users: int) -> list[Any] | None:
    options = {"variable": arguments.variable, "axes": arguments.axes}
    spacing = arguments.file_spacing_khz
    if arguments.channel_file is None:
        if spacing is not None or any(options.values()):
            raise ValueError("--variable, --axes and --file-spacing-khz need a --channel-file")
        return None
    where = arguments.channel_file, scenario.antennas, users
    if scenario.ofdm is None:
        return load_any_channel(*where, **options)
    options |= {"spacing": spacing and 1e3 * spacing, "sample_rate": scenario.ofdm.sample_rate}
    return list(core.load_wideband_channel(*where, **options))


def _at_equal_evm(scenario: Scenario, field: str) -> bool:
    return field == "evm_db" or scenario.evm_db is not None


def _usual_precoders(scenario: Scenario, field: str) -> tuple[str, ...]:
    if scenario.ofdm is not None:
        return _WIDEBAND_PRECODERS
    return ("RLS=rls", "predistorted RZF=rzf") if _at_equal_evm(scenario, field) else _PRECODERS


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
    width, best = max(map(len, ["precoder", *result.trials])), result.best()
    equal_evm = _at_equal_evm(result.scenario, result.over)
    # The metric, its heading, and its sign in dB.
    more = [("received", "received dB", 1)] * equal_evm
    more += [("leakage", "ACLR dB", -1)] * (result.scenario.ofdm is not None)
    headings = "".join(f" {heading:>11}" for _, heading, _ in more)
    print(
        f"{'precoder':{width}} {result.over:>12} {'power':>7}   RSS dB   EVM dB      BER{headings}"
    )
    for name in result.trials:
        means = {metric: result.estimate(name, metric).mean for metric in result.trials[name]}
        for index, value in enumerate(result.values):
            power, rss, evm, ber = (means[each][index] for each in ("power", "rss", "evm", "ber"))
            cells = "".join(
                f" {sign * decibels(means[each][index]):11.2f}" for each, _, sign in more
            )
            print(
                f"{name:{width}} {value:12g} {power:7.3f} {decibels(rss):8.2f} "
                f"{decibels(evm):8.2f} {ber:8.1e}{cells}{' *' if best[name][index] else ''}"
            )
    among = "of each precoder" if result.over == "papr_db" else "at each value"
    print(f"* best: the {'most received power' if equal_evm else 'lowest EVM'} {among}")


def _draw(result: SweepResult, axis_label: str) -> Any:
    panels = {
        "rss": "RSS without noise (dB)",
        "evm": "EVM (dB)",
        "ber": "BER (▽: no error; upper bound)",
    }
    if _at_equal_evm(result.scenario, result.over):
        panels = {"received": "received power (dB)", "evm": panels["evm"], "ber": panels["ber"]}
    if not Modulation(result.scenario.modulation).bits:
        del panels["ber"]
    judged, best = "received" if "received" in panels else "evm", result.best()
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
            if metric == judged:
                axes.plot(
                    result.values, np.where(best[name], mean, np.nan), "*", color=colour, ms=12
                )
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
        "evm_db": "EVM {:g} dB",
        "aclr_db": "OFDM at ACLR {:g} dB",
    }
    fixed = result.settings(result.scenario) | {result.over: None}
    if result.over == "evm_db":
        fixed["papr_db"] = None
    parts = [text.format(fixed[name]) for name, text in formats.items() if fixed[name] is not None]
    return f"{', '.join(parts)}; ★ best, bands: 95% confidence"
