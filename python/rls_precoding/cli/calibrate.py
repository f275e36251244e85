"""`gr_rls_precoding calibrate`: reciprocity calibration from channels sounded both ways."""

import argparse
from pathlib import Path
from typing import Any

import numpy as np

from ..core.channels.calibration import GOOD_MISFIT_DB, as_response, calibrate
from ..core.files.channels import load_channel, load_wideband_channel
from ..core.files.soundings import save_calibration
from .notices import as_flags, print_notices

_DEFAULT_OUTPUT = Path("calibration.npy")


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
        "--bandwidth",
        type=float,
        help="the files hold taps: calibrate each frequency of a channel this wide, over the "
        "sample rate",
    )
    parser.add_argument(
        "--force", action="store_true", help="write a calibration that does not fit its soundings"
    )
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        default=_DEFAULT_OUTPUT,
        help="the file to write (default: %(default)s, or with --bandwidth calibration.npz)",
    )
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> int:
    bandwidth, inputs = arguments.bandwidth, (arguments.uplink, arguments.downlink)
    suffix, load = (".npy", load_channel) if bandwidth is None else (".npz", _load_taps)
    output = arguments.output
    if output is _DEFAULT_OUTPUT:
        output = output.with_suffix(suffix)
    if output.suffix.lower() != suffix or any(output.resolve() == p.resolve() for p in inputs):
        raise ValueError(f"--output must be a {suffix} file other than the soundings, not {output}")
    size = arguments.antennas, arguments.users
    assumed: list[str] = []
    with as_flags(assumed):
        up, down = (
            load(path, *size, variable=arguments.variable, axes=arguments.axes) for path in inputs
        )
    print_notices(assumed)  # first, since they may be why the calibration is refused
    if inputs[0].samefile(inputs[1]):
        raise ValueError("the uplink and the downlink are the same file; name one of each")
    pairs = min(len(up), len(down))
    factors, misfit_db, notices = calibrate(up[:pairs], down[:pairs], bandwidth, arguments.force)
    save_calibration(factors[0] if bandwidth is None else as_response(factors, bandwidth), output)

    _print_factors(factors, bandwidth)
    if np.isnan(misfit_db):
        print("One sounding of one user always fits; sound several to have the result checked.")
    else:
        print(
            f"The calibrated uplink misses the downlink by {misfit_db:.1f} dB. "
            f"Below {GOOD_MISFIT_DB:g} dB is good."
        )
    print_notices(notices)
    print(f"Wrote {output}, from {pairs} of {len(up)} uplink and {len(down)} downlink soundings.")
    return 0


def _load_taps(path: Path, *size: int, **options: Any) -> Any:
    channels = load_wideband_channel(path, *size, **options)
    if not isinstance(channels[0], np.ndarray):
        raise ValueError(f"{path} holds subcarriers; give taps, as a CSI Sink records them")
    return channels


def _print_factors(factors: Any, bandwidth: float | None) -> None:
    """Print the factors, shape (F, M), as they are at the carrier."""
    print("antenna  gain (dB)  phase (deg)" + ("  skew (samples)" if bandwidth else ""))
    for antenna, curve in enumerate(factors.T):
        factor = curve[len(curve) // 2]
        row = f"{antenna:7d}  {20 * np.log10(abs(factor)):9.2f}  {np.angle(factor, deg=True):11.1f}"
        if bandwidth:
            turn = np.angle(curve[1:] * curve[:-1].conj()).sum()
            row += f"  {-turn / (2 * np.pi * bandwidth):14.2f}"
        print(row)
