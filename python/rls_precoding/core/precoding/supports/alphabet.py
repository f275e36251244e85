"""Turns a support into the table that the kernels read (see tables.h)."""

from functools import lru_cache

import numpy as np

from ....bindings import _native
from ...amplifiers import Amplifier
from ...amplifiers.back_projection import Complexes, Reals
from ...amplifiers.tables import DRIVE_MARGIN, peak_drive
from .base import Support


@lru_cache(maxsize=64)
def alphabet(pa: Amplifier, radius: float, support: Support) -> _native.Alphabet:
    """Tabulate the support's image through the amplifier, and the nearest point to any w."""
    points = support.points()
    if points is None:
        return _native.Alphabet(radius, radius)

    from scipy.spatial import cKDTree

    drive = DRIVE_MARGIN * abs(peak_drive(pa, radius)) * points
    image = pa(drive)
    inner, outer = np.abs(image).min(), np.abs(image).max()
    tree = cKDTree(_as_pairs(image))
    spacing = np.median(tree.query(_as_pairs(image), k=2)[0][:, 1])

    # The kernel pulls w into the ring before it looks here, so only the ring's cells are needed.
    side = 256 if len(points) <= 64 else 512
    axis = (np.arange(side) + 0.5) * 2 * outer / side - outer
    centres = axis + 1j * axis[:, None]
    margin = 2 * outer / side
    in_ring = (np.abs(centres) > inner - margin) & (np.abs(centres) < outer + margin)
    nearest = np.zeros(centres.shape, np.uint16)
    nearest[in_ring] = tree.query(_as_pairs(centres[in_ring]))[1]
    return _native.Alphabet(
        inner, outer, spacing, drive.astype(np.complex64), image.astype(np.complex64), nearest
    )


def _as_pairs(points: Complexes) -> Reals:
    return np.column_stack([points.real, points.imag])
