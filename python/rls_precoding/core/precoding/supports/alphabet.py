"""A finite support as one amplifier emits it."""

import numpy as np
from numpy.typing import NDArray

from ....bindings import _native
from ...amplifiers import Amplifier
from ...amplifiers.back_projection import Complexes, Reals
from ...amplifiers.tables import DRIVE_MARGIN, peak_drive


class Alphabet:
    """The support's points, scaled so that the largest gives the peak, and their image."""

    def __init__(self, pa: Amplifier, radius: float, points: Complexes) -> None:
        from scipy.spatial import cKDTree

        self._drive = DRIVE_MARGIN * abs(peak_drive(pa, radius)) * points
        self._image = pa(self._drive)
        self._tree = cKDTree(_as_pairs(self._image))

    def nearest_drive(self, w: NDArray[np.complex64]) -> Complexes:
        """Return the point whose image is nearest to each w. NaN and infinity count as zero."""
        return np.asarray(self._drive[self._nearest(np.where(np.isfinite(w), w, 0))])

    def table(self) -> _native.Alphabet:
        """Tabulate the points, and the nearest one to any w, for the kernels (see tables.h)."""
        inner, outer = np.abs(self._image).min(), np.abs(self._image).max()
        spacing = np.median(self._tree.query(_as_pairs(self._image), k=2)[0][:, 1])

        # The kernel pulls w into the ring before it looks here, so only the ring's cells matter.
        side = 256 if len(self._image) <= 64 else 512
        axis = (np.arange(side) + 0.5) * 2 * outer / side - outer
        centres = axis + 1j * axis[:, None]
        margin = 2 * outer / side
        in_ring = (np.abs(centres) > inner - margin) & (np.abs(centres) < outer + margin)
        nearest = np.zeros(centres.shape, np.uint16)
        nearest[in_ring] = self._nearest(centres[in_ring])
        drive, image = self._drive.astype(np.complex64), self._image.astype(np.complex64)
        return _native.Alphabet(inner, outer, spacing, drive, image, nearest)

    def _nearest(self, w: Complexes) -> NDArray[np.intp]:
        return np.asarray(self._tree.query(_as_pairs(w))[1])


def _as_pairs(points: Complexes) -> Reals:
    return np.stack([points.real, points.imag], axis=-1)
