"""Print the tables of docs/radio.md, and with a path draw its picture of the spectra."""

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


def spectrum_rows(
    m: int, k: int, papr_db: float, *, csi_error: float = 0, drive_db: float = 0, schemes: int = 2
) -> None:
    """Print the first so many schemes. They know of neither `csi_error` nor `drive_db`."""
    rng = np.random.default_rng(0)
    rows: dict[str, Row] = {}
    for _ in range(CHANNELS):
        h, s = draw(rng, m, k)
        known = h + complex_normal(rng, h.shape, csi_error / m)
        for name, x in itertools.islice(transmissions(known, s, papr_db), schemes):
            w = PA(x * 10 ** (drive_db / 20))
            empty: Row = core.SpectrumMeter(m), core.SpectrumMeter(k), []
            antennas, users, errors = rows.setdefault(name, empty)
            antennas.add(w)
            users.add(w @ h)
            errors.append(evm(PULSE.match(w @ h), s))
    case = f"{m} × {k}"
    case += f", CSI error {db(csi_error):.0f} dB" if csi_error else ""
    case += f", drive {drive_db:+g} dB" if drive_db else ""
    for name, (antennas, users, errors) in rows.items():
        figures = antennas.papr_db(), db(np.mean(errors)), users.aclr_db(), antennas.aclr_db()
        print(f"| {case} | {name} |", *(f"{each:.1f} |" for each in figures))


def estimation_row(snr_db: float, pilot_length: int = 32, sequences: int = 200) -> None:
    rng, noise = np.random.default_rng(0), 10 ** (-snr_db / 10)
    size, pilots = (ANTENNAS, USERS, pilot_length), core.pilots(USERS, pilot_length)
    g = complex_normal(rng, (sequences, ANTENNAS, USERS))
    y = pilots @ g.swapaxes(1, 2) + complex_normal(rng, (sequences, pilot_length, ANTENNAS), noise)
    ls, mmse, measured = (
        np.mean(abs(np.array([*map(core.ChannelEstimator(*size, **options), y)]) - g) ** 2)
        for options in (
            {},
            {"method": "mmse", "noise_power": noise, "channel_power": 1},
            {"method": "mmse"},
        )
    )
    error = noise / pilot_length
    figures = ls, error, mmse, measured, error / (1 + error)
    print(f"| {snr_db:g} |", *(f"{db(each):.2f} |" for each in figures))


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
    print("| array | scheme | PAPR | EVM | ACLR at the users | ACLR at the antennas |")
    spectrum_rows(ANTENNAS, USERS, 5, schemes=4)
    spectrum_rows(ANTENNAS, USERS, 9)
    spectrum_rows(ANTENNAS, USERS, 5, csi_error=1e-3)
    spectrum_rows(ANTENNAS, USERS, 5, drive_db=0.5)
    spectrum_rows(4, 2, 7)
    print("\n| uplink SNR | LS | theory | MMSE | MMSE, powers measured | theory |")
    for snr in -20, -10, 0, 20:
        estimation_row(snr)
    if sys.argv[1:]:
        picture(Path(sys.argv[1]))
