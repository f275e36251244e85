"""RLS against predistorted RZF on measured channels, at equal radiated power.

    python benchmarks/techtile.py channels.npy

The file holds 2,258 positions × 42 antennas of the Techtile testbed at 920 MHz, measured by
Gilles Callebaut et al., DRAMCO (techtile-by-dramco/ELLIIIT-dataset-26).
"""

import argparse

import numpy as np
from gnuradio.rls_precoding import core
from gnuradio.rls_precoding.core.waveforms.modulation import Modulation

ANTENNAS = 42
VECTORS = 1000
LAMBDAS = (0.0003, 0.003, 0.03)
PRECODERS = {"RLS": core.RlsPrecoder, "predistorted RZF": core.LinearPrecoder}


def measure(
    kind: type[core.Precoder], channels: np.ndarray, lam: float, papr_db: float
) -> np.ndarray:
    """Return three rows with one entry a channel, each a power.

    They are the EVM, what a user receives through the normalised H, and what an antenna radiates.
    """
    pa, modulation, rng = core.Saleh(), Modulation("qam16"), np.random.default_rng(0)
    results = []
    for h in channels:
        precoder = kind(h, pa, "auto", lam, peak_power=1.0, papr_db=papr_db, normalize=True)
        s = modulation.draw(rng, (VECTORS, h.shape[1]))
        w = pa(precoder(s))
        y = w @ h / precoder.channel_scale
        gain = np.sum(y * s.conj(), axis=0) / np.sum(np.abs(s) ** 2, axis=0)  # of each user
        evm = np.sum(np.abs(y / gain - s) ** 2) / np.sum(np.abs(s) ** 2)
        results.append((evm, np.mean(np.abs(gain) ** 2), np.mean(np.abs(w) ** 2)))
    return np.transpose(results)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("file")
    parser.add_argument("--users", type=int, default=8)
    parser.add_argument("--papr-db", type=float, default=5.0)
    arguments = parser.parse_args()

    channels = core.load_channel(arguments.file, ANTENNAS, arguments.users, axes="pm")
    print(f"{len(channels)} channels of {ANTENNAS} × {arguments.users}, 16-QAM, no noise\n")
    print("| precoder | λ | EVM, median | 90th percentile | worst | received power | PAPR |")
    print("|---|---|---|---|---|---|---|")
    for name, kind in PRECODERS.items():
        for lam in LAMBDAS:
            evm, received, radiated = measure(kind, channels, lam, arguments.papr_db)
            powers = [*np.percentile(evm, [50, 90, 100]), np.median(received), 1 / radiated.mean()]
            print(f"| {name} | {lam} |", *(f"{10 * np.log10(power):.1f} dB |" for power in powers))


if __name__ == "__main__":
    main()
