"""`gr_rls_precoding demo`: compile the headless examples, run them, and show the results."""

import argparse
import shutil
import subprocess
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from . import demo_wideband
from .examples import compiled, run_to_end, tool
from .installation import environment, examples_dir
from .plots import new_figure, output_paths, save_figure

_EXAMPLE = "downlink_headless"
# The suffix of each branch's block ids in the example, and its title.
_LEGEND = """
RLS: regularised least squares, this module's method. RZF: regularised zero forcing, the usual one.
RSS: residual sum of squares, which counts a wrong gain or phase as error.
EVM: error vector magnitude, which is what is left once the users correct those.
ACLR: adjacent channel leakage ratio, at the worst antenna. BER: bit error rate.
"""
_BRANCHES = {"rls": "RLS", "predistorted": "Predistorted RZF", "plain": "Plain RZF"}
_SAMPLED_VECTORS = 2000  # for the picture and the radiated power
_PLOTTED_SYMBOLS = 12000
_MIN_VECTORS = 100  # the receivers take the first few as pilots


class _Result(NamedTuple):
    title: str
    power_db: float  # mean, at each amplifier's output
    rss_db: float
    evm_db: float
    ber: float
    symbols: NDArray[np.complex64]


def add_parser(subparsers: Any) -> None:
    """Add the command."""
    parser = subparsers.add_parser(
        "demo",
        help="compare RLS with linear precoding, over multipath and on a flat channel",
        description=f"Compile and run {demo_wideband.EXAMPLE}.grc and {_EXAMPLE}.grc, print their "
        "results and draw what users see.",
    )
    parser.add_argument(
        "--companion", action="store_true", help="open the examples in GNU Radio Companion instead"
    )
    parser.add_argument(
        "--output",
        type=Path,
        default=Path("constellations.png"),
        help="a picture's name; a second one ends in _wideband (default: %(default)s)",
    )
    parser.add_argument(
        "--vectors", type=int, default=20000, help="for the flat link (default: %(default)s)"
    )
    parser.set_defaults(run=_run)


def _run(arguments: argparse.Namespace) -> int:
    if arguments.companion:
        return _open_companion()
    if arguments.vectors < _MIN_VECTORS:
        raise ValueError(f"--vectors must be at least {_MIN_VECTORS}, not {arguments.vectors}")
    picture, _ = output_paths(arguments.output)
    wideband_picture = picture.with_stem(f"{picture.stem}_wideband")
    demo_wideband.show(wideband_picture)
    flowgraph = compiled(_EXAMPLE)(vectors=arguments.vectors)
    results = _measure(flowgraph)
    print(
        "\nThe paper's system: a flat channel, with no noise and no mask.\n"
        f"{flowgraph.antennas} antennas, {flowgraph.users} users, {flowgraph.modulation}, "
        f"Saleh amplifiers at a PAPR of {flowgraph.papr_db:g} dB, {flowgraph.vectors} vectors\n"
    )
    print(f"{'precoder':18}{'power/antenna':>14}{'RSS':>11}{'EVM':>11}{'BER':>10}")
    for title, power_db, rss_db, evm_db, ber, _ in results:
        print(f"{title:18}{power_db:11.1f} dB{rss_db:8.1f} dB{evm_db:8.1f} dB{ber:10.1e}")
    print(_LEGEND)
    _draw(results, picture)
    print(f"Wrote {wideband_picture} and {picture}.")
    print("To change the flowgraphs, run this again with --companion.")
    return 0


def _open_companion() -> int:
    """Open copies in the present folder: Companion writes beside a flowgraph, and so do users."""
    companion = tool("gnuradio-companion")
    # The first one is shown. Companion would run the last in a terminal that closes at its end.
    names = ["wideband_qt.grc", "downlink_qt.grc", f"{_EXAMPLE}.grc"]
    for name in names:
        if not Path(name).exists():
            shutil.copyfile(examples_dir() / name, name)
    print(f"Opening {', '.join(names)} in this folder.")
    return subprocess.run([companion, *names], env=environment(), check=False).returncode


def _measure(flowgraph: Any) -> list[_Result]:
    from gnuradio import blocks, gr

    stride = max(1, flowgraph.vectors // _SAMPLED_VECTORS)

    def tap(block: str, length: int) -> Any:
        sink = blocks.vector_sink_c(length)
        sampler = blocks.keep_one_in_n(length * gr.sizeof_gr_complex, stride)
        flowgraph.connect(getattr(flowgraph, block), sampler, sink)
        return sink

    taps = {
        name: (tap(f"pa_{name}", flowgraph.antennas), tap(f"receiver_{name}", flowgraph.users))
        for name in _BRANCHES
    }
    run_to_end(flowgraph)
    results = []
    for name, title in _BRANCHES.items():
        radiated, symbols = (np.array(sink.data(), np.complex64) for sink in taps[name])
        receiver, probe = (getattr(flowgraph, f"{kind}_{name}") for kind in ("receiver", "rss"))
        power_db = 10 * np.log10(np.mean(np.abs(radiated) ** 2))
        measures = probe.rss_db(), receiver.evm_db(), receiver.ber()
        results.append(_Result(title, power_db, *measures, symbols))
    return results


def _draw(results: list[_Result], path: Path) -> None:
    figure = new_figure(9, 3.3)
    for index, (axes, result) in enumerate(zip(figure.subplots(1, 3), results, strict=True)):
        z = result.symbols[:: max(1, len(result.symbols) // _PLOTTED_SYMBOLS)]
        axes.plot(z.real, z.imag, ".", markersize=2, markeredgewidth=0, color=f"C{index}")
        axes.set(xlim=(-1.5, 1.5), ylim=(-1.5, 1.5), xticks=[], yticks=[])
        axes.set_title(f"{result.title}: EVM {result.evm_db:.1f} dB".replace("-", "−"))
    save_figure(figure, path)
