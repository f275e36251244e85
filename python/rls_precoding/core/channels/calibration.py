"""Reciprocity calibration: how each antenna's transmitter differs from its receiver."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import checks, quality
from ..meters.mask import Mask
from .response import FrequencyResponse

GOOD_MISFIT_DB = -25.0
_BAD_MISFIT_DB, _DEAD_MISFIT_DB = -10.0, -6.0  # of the array, and of one antenna
_DEAD_GAIN_DB = 20.0  # from the median
_SWEEPS = 50
_DEGREE = 8  # over the band; follows ripple, and a skew of up to 0.7 / bandwidth samples
_POINTS_PER_TURN = 8  # so that a spline follows the phase of the last tap


class Calibration(NamedTuple):
    """Factors of shape (F, M), and the share of the downlink that they leave unexplained."""

    factors: NDArray[np.complex128]
    misfit_db: float  # NaN for a single sounding of one user, which always fits
    notices: list[str]


def reciprocity_calibration(
    uplink: ArrayLike, downlink: ArrayLike, *, force: bool = False
) -> NDArray[np.complex128]:
    """Return the M factors c for which downlink_mk ≈ c_m · uplink_mk, up to a factor per user.

    The air is reciprocal, but an antenna's transmitter and receiver differ by some c_m, and so
    do a user's. Both arguments are the same channels, measured each way: (M, K), or (n, M, K)
    for n soundings. A common gain and phase do not matter to precoding, so c has unit mean
    power, and its largest entry is real.

    A dead chain, or soundings that no factors explain, raise a `MeasurementError` unless `force`.
    """
    return np.asarray(calibrate(uplink, downlink, None, force).factors[0])


def wideband_calibration(
    uplink: ArrayLike, downlink: ArrayLike, bandwidth: float, *, force: bool = False
) -> FrequencyResponse:
    """Return `reciprocity_calibration` over a band, as a response of shape (F, M, 1).

    The soundings are taps, (L, M, K) or (n, L, M, K). Each antenna's factor is a smooth curve,
    which follows the skew and the filter ripple of its chains.
    """
    factors = calibrate(uplink, downlink, bandwidth, force).factors
    return as_response(factors, bandwidth)


def as_response(factors: NDArray[Any], bandwidth: float) -> FrequencyResponse:
    """Return the factors of a wideband `Calibration` with their frequencies."""
    return FrequencyResponse(factors[..., None], bandwidth * np.linspace(-0.5, 0.5, len(factors)))


def calibrate(
    uplink: ArrayLike, downlink: ArrayLike, bandwidth: float | None, force: bool
) -> Calibration:
    """Calibrate from matrices, or with a `bandwidth` from taps."""
    up, down = _soundings(uplink, downlink, bandwidth)
    cross = down * up.conj()  # c_m · (the user's factor) · |uplink_mk|²
    if silent := np.flatnonzero(~cross.any(axis=(0, 2))).tolist():
        raise ValueError(f"antennas {silent} were not heard both ways; check them and sound again")
    weight = np.abs(up) ** 2
    basis = np.polynomial.legendre.legvander(  # type: ignore[no-untyped-call]
        np.linspace(-1, 1, len(up)), 0 if bandwidth is None else _DEGREE
    )
    # Alternating least squares for the two sets of factors, from the strongest antenna.
    c = np.zeros(up.shape[:2], np.complex128)
    c[:, np.abs(cross).sum(axis=(0, 2)).argmax()] = 1
    for _ in range(_SWEEPS):
        energy = np.einsum("fm,fmk->fk", np.abs(c) ** 2, weight)
        user = np.einsum("fm,fmk->fk", c.conj(), cross) / np.where(energy > 0, energy, 1)
        heard = np.einsum("fmk,fk->mf", weight, np.abs(user) ** 2)
        inverse = np.linalg.pinv(basis.T * heard[:, np.newaxis] @ basis, hermitian=True)
        moments = np.einsum("fmk,fk->mf", cross, user.conj()) @ basis
        c = basis @ np.einsum("mij,mj->im", inverse, moments)
    missed = np.abs(down - c[..., None] * up * user[:, None]) ** 2
    misfit_db, fault = _judge(up, down, c, missed)
    notices = quality.gate(fault, force)

    # What all antennas share is unknown. Leave it out: no common gain, and no common delay.
    steps = np.angle(np.sum(c[1:] * c[:-1].conj(), axis=1))
    c *= np.exp(-1j * np.cumsum([0, *steps]))[:, np.newaxis]
    centre = c[len(c) // 2]
    c = c * centre[np.abs(centre).argmax()].conj()
    return Calibration(c / np.sqrt(np.mean(np.abs(c) ** 2, 1, keepdims=True)), misfit_db, notices)


def band_points(bandwidth: float, taps: int) -> NDArray[np.float64]:
    """Return an odd number of frequencies across a band, enough to describe so many taps."""
    half = max(math.ceil(_POINTS_PER_TURN * Mask(bandwidth).bandwidth * taps / 2), 2 * _DEGREE)
    return np.asarray(
        bandwidth * np.linspace(-0.5, 0.5, min(2 * half + 1, 4 * checks.MAX_TAPS + 1))
    )


def antenna_factors(
    calibration: ArrayLike | FrequencyResponse | None, antennas: int, frequencies: NDArray[Any]
) -> NDArray[Any] | None:
    """Return a calibration at `frequencies` (F, K), in a shape that multiplies (F, M, K)."""
    if calibration is None:
        return None
    if not isinstance(calibration, FrequencyResponse):
        factors = checks.one_each("calibration", calibration, antennas, "antenna")
        if not factors.any():
            raise ValueError("calibration is all zero; leave it out for a reciprocal array")
        return factors[:, np.newaxis]
    if calibration.H.shape[1:] != (antennas, 1):
        raise ValueError(
            f"calibration must have the shape (frequencies, {antennas}, 1), "
            f"not {calibration.H.shape}"
        )
    low, high = calibration.frequencies[[0, -1]]
    if frequencies.min() < low - 1e-6 or frequencies.max() > high + 1e-6:
        raise ValueError(
            f"the calibration covers {low:.4g} to {high:.4g} cycles per sample, and the pilots "
            f"reach {np.abs(frequencies).max():.4g}; calibrate again at this bandwidth"
        )
    return calibration.at(frequencies.ravel()).reshape(*frequencies.shape, -1).swapaxes(1, 2)


def _soundings(
    uplink: ArrayLike, downlink: ArrayLike, bandwidth: float | None
) -> list[NDArray[np.complex128]]:
    """Return both as (frequencies, antennas, soundings × users)."""
    up, down = checks.numeric("uplink", uplink), checks.numeric("downlink", downlink)
    axes = ("antennas", "users") if bandwidth is None else ("taps", "antennas", "users")
    if up.shape != down.shape or up.ndim - len(axes) not in (0, 1) or up.size == 0:
        raise ValueError(
            f"uplink and downlink must have the same shape, ({', '.join(axes)}) or "
            f"(soundings, {', '.join(axes)}), not {up.shape} and {down.shape}"
        )
    if not (np.isfinite(up).all() and np.isfinite(down).all()):
        raise ValueError("uplink or downlink holds NaN or infinity; check the soundings")
    taps = 1 if bandwidth is None else up.shape[-3]
    frequencies = np.zeros(1) if bandwidth is None else band_points(bandwidth, taps)
    phases = np.exp(-2j * np.pi * np.outer(frequencies, np.arange(taps)))
    stacks = (np.concatenate(h.reshape(-1, taps, *h.shape[-2:]), axis=2) for h in (up, down))
    return [np.tensordot(phases, stack, 1) for stack in stacks]


def _judge(
    up: NDArray[Any], down: NDArray[Any], c: NDArray[Any], missed: NDArray[Any]
) -> tuple[float, str | None]:
    """Return the misfit, and the fault if there is one."""
    received, sent = (np.sum(np.abs(h) ** 2, axis=(0, 2)) for h in (up, down))
    # The factors fit a part of anything, and of a few soundings most; that part must not count.
    points, antennas, soundings = up.shape
    free = max(antennas - 1, 1) / antennas * (1 - 1 / soundings if points == 1 else 1)
    misfit_db = float(_db(missed.sum() / sent.sum() / free)) if free else math.nan
    each_db, gain_db = _db(missed.sum(axis=(0, 2)) / sent), _db(_shares(c))
    gain_db -= np.median(gain_db)
    outlying = np.abs(gain_db) > _DEAD_GAIN_DB
    unrelated = each_db > _DEAD_MISFIT_DB
    # Where the others miss as well, the air has changed and no antenna is to blame.
    dead = np.flatnonzero(outlying | unrelated & (np.median(each_db) < _BAD_MISFIT_DB))
    good = f"where below {GOOD_MISFIT_DB:g} dB is good"
    if len(dead):
        m = dead[np.abs(gain_db[dead]).argmax()]
        deaf, mute = (_db(each[m] / np.median(each)) < _BAD_MISFIT_DB for each in (received, sent))
        chain = "chains" if deaf == mute else "receive chain" if deaf else "transmit chain"
        figure = f"has a factor {gain_db[m]:+.1f} dB from the median, where a few dB is good"
        if not outlying[m]:
            figure = f"misses its downlink by {each_db[m]:.1f} dB, {good}"
        return misfit_db, (
            f"antennas {dead.tolist()} were not heard both ways: antenna {m} {figure}; "
            f"check its {chain} and sound again"
        )
    if misfit_db > _BAD_MISFIT_DB:
        return misfit_db, (
            f"the calibrated uplink misses the downlink by {misfit_db:.1f} dB, {good}; something "
            "moved between the soundings, they are mostly noise, or their antennas are in "
            "different orders"
        )
    return misfit_db, None


def _shares(c: NDArray[Any]) -> NDArray[np.float64]:
    power = np.abs(c) ** 2
    return np.asarray(np.mean(power / power.sum(axis=1, keepdims=True), axis=0))


def _db(power: ArrayLike) -> NDArray[np.float64]:
    return np.asarray(10 * np.log10(np.maximum(power, 1e-15)))
