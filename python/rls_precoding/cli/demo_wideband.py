"""The demo's first half: OFDM over multipath, at one EVM and one mask."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import core
from .examples import compiled, run_to_end
from .plots import decibels, new_figure, save_figure

EXAMPLE = "wideband_headless"
_BRANCHES = {"rls": "RLS", "clip": "RZF, clip and filter"}  # by the suffix of their block ids
_PLOTTED_SYMBOLS = 20000
_SAMPLE_RATE_MHZ = 15.36  # of the example's 5 MHz channel


class _Result(NamedTuple):
    title: str
    received_db: float
    clean_evm_db: float
    evm_db: float
    ber: float
    symbols: NDArray[np.complex64]
    meter: core.SpectrumMeter


def show(picture: Path) -> None:
    """Run the example, print what it measured, and draw it."""
    flowgraph = compiled(EXAMPLE)(summary=0)
    ours, theirs = results = _measure(flowgraph)
    print(
        f"OFDM over multipath, within a mask.\n{flowgraph.antennas} antennas, {flowgraph.users} "
        f"users, {flowgraph.modulation} in 5 MHz, Saleh amplifiers; all figures but BER in dB\n"
    )
    print(f"{'precoder':22}{'EVM':>7}{'ACLR':>7}{'received':>10}{'EVM in noise':>14}{'BER':>10}")
    for each in results:
        print(
            f"{each.title:22}{each.clean_evm_db:7.1f}{each.meter.worst_aclr_db():7.1f}"
            f"{each.received_db:10.1f}{each.evm_db:14.1f}{each.ber:10.1e}"
        )
    gain_db = ours.received_db - theirs.received_db
    print(f"\nFrom the same amplifiers, RLS delivers {gain_db:.1f} dB more.")
    _draw(results, gain_db, picture)


def _measure(flowgraph: Any) -> list[_Result]:
    from gnuradio import blocks

    from ..blocks.ofdm_demodulator import ofdm_demodulator
    from ..blocks.user_receiver import user_receiver

    def tap(port: Any, length: int) -> Any:
        sink = blocks.vector_sink_c(length)
        flowgraph.connect(port, sink)
        return lambda: np.array(sink.data(), np.complex64).reshape(-1, length)

    users, ofdm, branches = flowgraph.users, core.Ofdm.nr(), []
    for name, title in _BRANCHES.items():
        pa, channel, receiver = (
            getattr(flowgraph, f"{kind}_{name}") for kind in ("pa", "channel", "receiver")
        )
        clean = user_receiver(users, flowgraph.modulation, pilots=300, summary=False)
        flowgraph.connect((channel, 1), ofdm_demodulator(users), clean)
        flowgraph.connect(flowgraph.source, (clean, 1))
        taps = tap(pa, flowgraph.antennas), tap((channel, 1), users), tap(receiver, users)
        branches.append((title, clean, receiver, taps))
    run_to_end(flowgraph)

    results = []
    for title, clean, receiver, (radiated, received, symbols) in branches:
        meter = core.SpectrumMeter(
            flowgraph.antennas, bandwidth=ofdm.bandwidth, aclr_db=flowgraph.aclr_db
        )
        meter.add(radiated())
        power_db = float(decibels(np.mean(np.abs(received()) ** 2)))
        figures = clean.evm_db(), receiver.evm_db(), receiver.ber()
        results.append(_Result(title, power_db, *figures, symbols()[300:].ravel(), meter))
    return results


def _draw(results: list[_Result], gain_db: float, path: Path) -> None:
    figure = new_figure(10.5, 3.5)
    *panels, spectra = figure.subplots(1, 3, gridspec_kw={"width_ratios": [1, 1, 1.35]})
    for index, (axes, result) in enumerate(zip(panels, results, strict=True)):
        z = result.symbols[:_PLOTTED_SYMBOLS]
        axes.plot(z.real, z.imag, ".", markersize=1.6, markeredgewidth=0, color=f"C{index}")
        axes.set(xlim=(-1.4, 1.4), ylim=(-1.4, 1.4), xticks=[], yticks=[])
        axes.set_title(f"{result.title}: BER {result.ber:.1e}", fontsize="medium")
        _, highest, mask = result.meter.traces()
        megahertz = (np.arange(len(mask)) / len(mask) - 0.5) * _SAMPLE_RATE_MHZ
        spectra.plot(megahertz, highest, color=f"C{index}", linewidth=1)
    spectra.plot(megahertz, mask, "k", linewidth=1, label="the ACLR's limit")
    spectra.set(xlim=megahertz[[0, -1]], ylim=(-80, 10), xlabel="MHz", ylabel="dB")
    spectra.set_title("The highest of the antennas' spectra", fontsize="medium")
    spectra.legend(loc="lower center", fontsize="small")
    figure.suptitle(
        f"The same amplifiers, distortion, mask and noise: RLS delivers {gain_db:.1f} dB more"
    )
    save_figure(figure, path)
