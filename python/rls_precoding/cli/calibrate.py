"""`gr_rls_precoding calibrate`: reciprocity calibration from channels sounded both ways."""

import argparse
from pathlib import Path
from typing import Any

import numpy as np

from ..core.channels.estimation import reciprocity_calibration
from ..core.files.atomic import atomic_write
from ..core.files.channels import load_channel


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "calibrate",
        help="find an array's reciprocity calibration",
        description="Find each antenna's reciprocity calibration, for the Channel Estimator, from "
        "the same channels sounded both ways. Soundings are paired in the order of the files.",
    )
    parser.add_argument("uplink", type=Path, help="channels from the reference to the array")
    parser.add_argument("downlink", type=Path, help="channels from the array to the reference")
    parser.add_argument("--antennas", type=int, required=True, help="of the array")
    parser.add_argument("--users", type=int, default=1, help="reference antennas (default: 1)")
    parser.add_argument("--variable", help="the array to read, if a file holds several")
    parser.add_argument("--axes", help="the files' axes, such as nmk, if they are ambiguous")
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        default=Path("calibration.npy"),
        help="the .npy file to write (default: %(default)s)",
    )
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> int:
    output, inputs = arguments.output, (arguments.uplink, arguments.downlink)
    if output.suffix.lower() != ".npy" or any(output.resolve() == p.resolve() for p in inputs):
        raise ValueError(f"--output must be a .npy file other than the soundings, not {output}")
    size = arguments.antennas, arguments.users
    up, down = (
        load_channel(path, *size, variable=arguments.variable, axes=arguments.axes)
        for path in inputs
    )
    pairs = min(len(up), len(down))
    factors = reciprocity_calibration(up[:pairs], down[:pairs])
    with atomic_write(output) as file:
        np.save(file, factors[:, np.newaxis].astype(np.complex64))

    print("antenna  gain (dB)  phase (deg)")
    for antenna, factor in enumerate(factors):
        print(
            f"{antenna:7d}  {20 * np.log10(abs(factor)):9.2f}  {np.angle(factor, deg=True):11.1f}"
        )
    if pairs * arguments.users > 1:  # one sounding always fits
        error = _misfit_db(factors[:, np.newaxis] * up[:pairs], down[:pairs])
        print(f"The calibrated uplink misses the downlink by {error:.1f} dB.")
    print(f"Wrote {output}, from {pairs} of {len(up)} uplink and {len(down)} downlink soundings.")
    return 0


def _misfit_db(predicted: Any, measured: Any) -> float:
    """The share of `measured`, shape (n, M, K), that no factor a user and sounding explains."""
    p, m = predicted.astype(np.complex128), measured.astype(np.complex128)
    energy = np.sum(np.abs(p) ** 2, axis=1)
    explained = np.abs(np.sum(p.conj() * m, axis=1))[energy > 0] ** 2 / energy[energy > 0]
    return float(10 * np.log10(max(1 - explained.sum() / np.sum(np.abs(m) ** 2), 1e-15)))
