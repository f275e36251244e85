"""`gr_rls_precoding figure`: the paper's figures from our code, with its points overlaid.

The published numbers are those of Bereyhi, Asaad, Müller and Chatzinotas, "RLS Precoding for
Massive MIMO Systems with Nonlinear Front-End", SPAWC 2019.
"""

import argparse
import math
from pathlib import Path
from typing import Any

import numpy as np

from .. import core
from ..core import checks
from ..core.channels.fading import BlockFading
from ..core.files.results import save_table
from ..core.randomness import complex_normal, generator
from ..core.studies.asymptote import asymptotic_lam, asymptotic_rss
from .plots import decibels, new_figure, output_paths, save_figure

Rows = list[dict[str, Any]]

_CREDIT = "Bereyhi et al., SPAWC 2019"

# Fig. 1, input: output. Its axes are 10·log10 of the amplitude, not of the power.
_FIG1_PA = core.Saleh(alpha_a=2.0922, beta_a=1.2466)
_FIG1_PUBLISHED = {
    -10: -6.847773,
    -8: -4.927874,
    -6: -3.122794,
    -4: -1.576987,
    -2: -0.544098,
    0: -0.309226,
    2: -0.954854,
    4: -2.271007,
    6: -3.965672,
}
_FIG1_LEVEL_DB = -2.0

# Fig. 2 has ρ = 1, peak power 1 and the default Saleh model. Its curves are in dB, at these ξ.
_ANTENNAS, _PAPR_DB, _VECTORS = 64, 5.0, 100
_XI = (1.0, 1.4, 1.8, 2.2, 2.6, 3.0)
_FIG2_PUBLISHED = {
    "asymptotic_d": (-4.635713, -6.308977, -8.071999, -10.022592, -12.290060, -15.096532),
    "exact_d": (-4.669744, -6.355075, -8.009823, -9.581905, -12.080111, -14.935434),
    "exact_d_tilde": (-4.668463, -6.352895, -8.006659, -9.576766, -12.072419, -14.920876),
    "amp_d": (-4.669764, -6.355129, -8.009799, -9.576377, -11.596122, -12.266845),
    "amp_d_tilde": (-4.668478, -6.352923, -8.006552, -9.571066, -11.663298, -12.833295),
    "rzf_d_tilde": (-3.905492, -5.091904, -6.166845, -7.010837, -7.911871, -8.514221),
}
# Column: legend, colour, line style, marker of the published points.
_FIG2_STYLES = {
    "rzf_d_tilde": (r"$\tilde D$, RZF", "C2", "-", "D"),
    "predistorted_rzf_d_tilde": (r"$\tilde D$, predistorted RZF", "C4", "-", None),
    "exact_d": ("$D$, exact", "C0", "-", "o"),
    "exact_d_tilde": (r"$\tilde D$, exact", "C0", "--", "+"),
    "amp_d": ("$D$, AMP", "C3", ":", "s"),
    "amp_d_tilde": (r"$\tilde D$, AMP", "C3", (0, (1, 4)), "x"),
}


def add_parser(subparsers: Any) -> None:
    summary = "redraw a figure of the paper, as a picture and a CSV file"
    parser = subparsers.add_parser("figure", help=summary, description=summary)
    add = parser.add_argument
    add(
        "number",
        type=int,
        choices=(1, 2),
        help="1: the amplifier; 2: residual error against antennas per user",
    )
    add("--output", type=Path, help="the picture (default: figureN.png); the CSV goes beside it")
    add("--channels", type=int, default=100, help="for figure 2: channels per point (default: 100)")
    add("--seed", type=int, default=0, help="for figure 2: picks channels and symbols")
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> int:
    picture, table = output_paths(arguments.output or Path(f"figure{arguments.number}.png"))
    figure = new_figure(6.4, 4.6)
    axes = figure.subplots()
    axes.grid(alpha=0.3)
    if arguments.number == 1:
        rows = _figure1(axes)
    else:
        rows = _measure_figure2(checks.integer("--channels", arguments.channels, 1), arguments.seed)
        _print_figure2(rows)
        _draw_figure2(axes, rows)
    save_table(rows, table)
    save_figure(figure, picture)
    print(f"Wrote {picture} and {table}")
    return 0


def _figure1(axes: Any) -> Rows:
    input_db = np.arange(-100, 61) / 10
    output_db = decibels(np.abs(_FIG1_PA.response(10 ** (input_db / 10))))
    chosen_db = float(decibels(np.abs(_FIG1_PA.invert([10 ** (_FIG1_LEVEL_DB / 10)])))[0])
    print(f"For an output of {_FIG1_LEVEL_DB:g} dB the back projection picks {chosen_db:.2f} dB")

    axes.plot(input_db, output_db, label="Saleh's model")
    axes.plot(*zip(*_FIG1_PUBLISHED.items(), strict=True), "ko", mfc="none", label=_CREDIT)
    axes.axhline(_FIG1_LEVEL_DB, color="grey", linestyle="--", linewidth=1)
    axes.plot(chosen_db, _FIG1_LEVEL_DB, "C3*", markersize=12, label="our back projection")
    axes.set(xlabel="$10 \\log_{10} |x|$", ylabel="$10 \\log_{10} |w|$")
    axes.set_title("Two inputs give one output; the weaker is chosen")
    axes.legend()
    return [
        {"input_db": x, "output_db": w, "published_output_db": _FIG1_PUBLISHED.get(x)}
        for x, w in zip(input_db.tolist(), output_db.tolist(), strict=True)
    ]


def _measure_figure2(channels: int, seed: int) -> Rows:
    rows = []
    for index, xi in enumerate(_XI):
        users = math.ceil(_ANTENNAS / xi)
        lam = asymptotic_lam(xi, papr_db=_PAPR_DB)
        fading = BlockFading(_ANTENNAS, users, seed=seed)
        rng = generator(seed, "symbols", index)
        factories = _factories(users, lam)
        trials = [
            _distortions(fading[n], complex_normal(rng, (_VECTORS, users)), factories)
            for n in range(channels)
        ]
        ours = {"asymptotic_d": asymptotic_rss(xi, papr_db=_PAPR_DB)}
        ours |= {name: float(np.mean([trial[name] for trial in trials])) for name in trials[0]}
        rows.append(
            {"xi": xi, "users": users, "lam": lam, "amp_fallbacks": ours.pop("amp_fallbacks")}
            | {name: float(decibels(value)) for name, value in ours.items()}
            | {f"published_{name}": curve[index] for name, curve in _FIG2_PUBLISHED.items()}
        )
    return rows


def _factories(users: int, lam: float) -> dict[str, Any]:
    rls = core.RlsPrecoder.factory(_ANTENNAS, users, lam=lam, peak_power=1.0)
    rzf = core.LinearPrecoder.factory(
        _ANTENNAS, users, lam="auto", peak_power=1.0, papr_db=_PAPR_DB
    )
    return {
        "exact": rls,
        "amp": rls.replace(solver="amp"),
        "rzf": rzf.replace(predistort=False),
        "predistorted_rzf": rzf,
    }


def _distortions(h: Any, s: Any, factories: dict[str, Any]) -> dict[str, float]:
    """Return each precoder's D and D̃ on one channel, and the share of vectors that AMP gave up."""
    pa, result = core.Saleh(), {}
    for name, factory in factories.items():
        precoder = factory(h)
        if precoder.warning:
            raise ValueError(precoder.warning)
        if isinstance(precoder, core.RlsPrecoder):
            result[f"{name}_d"] = precoder.rss(s, precoder.rf_signal(s))
        result[f"{name}_d_tilde"] = precoder.rss(s, pa(precoder(s)))
        if name == "amp":
            result["amp_fallbacks"] = precoder.counters.fallbacks / precoder.counters.vectors
    return result


def _print_figure2(rows: Rows) -> None:
    print(f"{'RSS in dB at xi =':26}" + "".join(f"{xi:8.1f}" for xi in _XI))
    for name in ("asymptotic_d", *_FIG2_STYLES):
        print(f"{name:26}" + "".join(f"{row[name]:8.2f}" for row in rows))
        if name in _FIG2_PUBLISHED:
            print(f"{'  published':26}" + "".join(f"{db:8.2f}" for db in _FIG2_PUBLISHED[name]))
    print(f"{'AMP fell back on':26}" + "".join(f"{row['amp_fallbacks']:8.2%}" for row in rows))


def _draw_figure2(axes: Any, rows: Rows) -> None:
    xi = np.linspace(_XI[0], _XI[-1], 81)
    curve = decibels(asymptotic_rss(xi, papr_db=_PAPR_DB))
    handles = [
        (
            *axes.plot(xi, curve, "k-", linewidth=1),
            *axes.plot(_XI, _FIG2_PUBLISHED["asymptotic_d"], "k."),
        )
    ]
    for name, (_, colour, line, marker) in _FIG2_STYLES.items():
        drawn = axes.plot(_XI, [row[name] for row in rows], color=colour, linestyle=line)
        if marker:
            drawn += axes.plot(_XI, _FIG2_PUBLISHED[name], marker, color=colour, mfc="none")
        handles.append(tuple(drawn))
    labels = ["$D$, asymptotic", *(style[0] for style in _FIG2_STYLES.values())]
    axes.legend(handles, labels, handlelength=3)
    axes.set(xlabel=r"$\xi = M/K$", ylabel="RSS (dB)", xticks=_XI)
    axes.set_title(f"{_ANTENNAS} antennas, ρ = 1, PAPR {_PAPR_DB:g} dB")
    axes.text(
        0.98,
        0.97,
        f"lines: this code\nmarkers: {_CREDIT}",
        transform=axes.transAxes,
        ha="right",
        va="top",
    )
