"""What the flat precoders leak on shaped symbols. Given a path, it draws the spectra there."""

import itertools
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from gnuradio.rls_precoding import core
from gnuradio.rls_precoding.cli.plots import new_figure, save_figure
from gnuradio.rls_precoding.core.randomness import complex_normal
from gnuradio.rls_precoding.core.waveforms.modulation import Modulation
from numpy.typing import NDArray
from report import row, table

Samples = NDArray[np.complex64]
Row = tuple[core.SpectrumMeter, core.SpectrumMeter, list[float]]  # antennas, users, EVMs

ANTENNAS, USERS, CHANNELS, SYMBOLS = 64, 16, 20, 2500
PA, PULSE = core.Saleh(), core.Pulse()


def db(power: float) -> float:
    return float(10 * np.log10(power))


def transmissions(h: Samples, s: Samples, papr_db: float) -> Iterator[tuple[str, Samples]]:
    """Yield the amplifiers' input under each scheme, all tuned to one radiated power."""
    tuned = {"rho": "auto", "lam": 0.003, "peak_power": 1.0, "papr_db": papr_db}
    rls, samples = core.RlsPrecoder(h, **tuned), PULSE.shape(s)
    yield "RLS", rls(samples)
    yield "Predistorted RZF", core.LinearPrecoder(h, **tuned)(samples)
    yield "Plain RZF", core.LinearPrecoder(h, predistort=False, **tuned)(samples)
    yield "RLS on symbols, then shaped", PULSE.shape(rls(s))


def draw(rng: np.random.Generator, antennas: int, users: int) -> tuple[Samples, Samples]:
    h = complex_normal(rng, (antennas, users), 1 / antennas)
    return h, Modulation("qam16").draw(rng, (SYMBOLS, users))


def evm(received: Samples, s: Samples) -> float:
    """The error's share of the power, once each user has removed its gain."""
    gain = np.sum(received * s.conj(), axis=0) / np.sum(abs(s) ** 2, axis=0)
    return float(np.sum(abs(received / gain - s) ** 2) / np.sum(abs(s) ** 2))


def spectrum_rows(m: int, k: int, papr_db: float) -> None:
    rng = np.random.default_rng(0)
    rows: dict[str, Row] = {}
    for _ in range(CHANNELS):
        h, s = draw(rng, m, k)
        for name, x in transmissions(h, s, papr_db):
            w = PA(x)
            empty: Row = core.SpectrumMeter(m), core.SpectrumMeter(k), []
            antennas, users, errors = rows.setdefault(name, empty)
            antennas.add(w)
            users.add(w @ h)
            errors.append(evm(PULSE.match(w @ h), s))
    for name, (antennas, users, errors) in rows.items():
        figures = antennas.papr_db(), db(np.mean(errors)), users.aclr_db(), antennas.aclr_db()
        row(name, *(f"{each:.1f}" for each in figures))


def picture(path: Path) -> None:
    h, s = draw(np.random.default_rng(0), ANTENNAS, USERS)
    figure = new_figure(8, 3)
    panels = figure.subplots(1, 2, sharey=True)
    for name, x in itertools.islice(transmissions(h, s, 5), 3):
        for axes, signals in zip(panels, (PA(x), PA(x) @ h), strict=True):
            meter = core.SpectrumMeter(signals.shape[1])
            meter.add(signals)
            f = np.linspace(-0.5, 0.5, meter.segment, endpoint=False) * PULSE.samples_per_symbol
            axes.plot(f, meter.density_db(), label=name, linewidth=1)
    for axes, title in zip(panels, ("At the antennas", "At the users"), strict=True):
        axes.set(title=title, xlabel="Frequency / symbol rate", xlim=(-2, 2), ylim=(-80, 5))
        axes.grid(alpha=0.3)
    panels[0].set_ylabel("Power density (dB)")
    panels[0].legend(loc="lower center")
    save_figure(figure, path)


if __name__ == "__main__":
    table("scheme", "PAPR", "EVM", "ACLR at the users", "ACLR at the antennas")
    spectrum_rows(ANTENNAS, USERS, 5)
    if sys.argv[1:]:
        picture(Path(sys.argv[1]))
