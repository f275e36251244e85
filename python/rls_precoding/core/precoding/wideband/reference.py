"""One frame in NumPy: the method of the native kernel, which the tests hold to this."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ...amplifiers.back_projection import Complexes, Reals
from .rounds import Round


def solve_frame(
    H: Complexes,
    tones: NDArray[np.intp],
    b: Complexes,
    radius: Reals,
    rounds: Sequence[Round],
    interpolation: int = 1,
) -> Complexes:
    """Return the periodic w, (N · interpolation, M), with which the users get nearly b, (N, K).

    With the rounds of RLS it tends to the minimum of Σ ‖V H − B‖² + λ‖V‖² over the `tones` V of w,
    subject to |w| ≤ radius. H is (tones, M, K), and all other tones are zero.
    """
    adjoint, size = H.conj().swapaxes(1, 2), len(b) * interpolation

    def to_tones(signal: Complexes) -> Complexes:
        return np.fft.fft(signal, axis=0)[tones, None] / len(signal)

    def to_samples(spectrum: Complexes) -> Complexes:
        padded = np.zeros((size, H.shape[1]), complex)
        padded[tones] = spectrum[:, 0]
        return size * np.fft.ifft(padded, axis=0)

    def clip(signal: Complexes, limit: Reals) -> Complexes:
        return np.asarray(signal * (limit / np.maximum(np.abs(signal), limit)))

    def steer(step: Round, kept: Complexes) -> Complexes:
        missed = to_tones(b) - step.feedback * kept @ H
        zero_forcing = np.linalg.solve(adjoint @ H + step.ridge * np.eye(H.shape[2]), adjoint)
        return to_samples(kept + step.weight * missed @ zero_forcing)

    x = z = steer(rounds[0], np.zeros((len(tones), 1, H.shape[1]), complex))
    u = np.zeros_like(x)
    for step in rounds[1:]:
        q = z + u + step.relaxation * (x - z)
        z = clip(q, step.clip_share * radius)
        u = step.carry * (q - z)
        x = steer(step, step.keep * to_tones(z - u))
    return clip(x, radius)
