"""What every precoding support has in common."""

from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

MAX_POINTS = 1 << 16  # the kernels' rasters hold 16-bit indices


class Support(ABC):
    """The set that each antenna's x must lie on. A new one is a frozen dataclass with `points`.

    A precoder scales the set so that its largest point drives the amplifier to `peak_power`, and
    searches its image through the amplifier.
    """

    @abstractmethod
    def points(self) -> NDArray[np.complex128] | None:
        """Return up to 65,536 points, the largest of magnitude 1; None is the unit circle."""

    @cached_property
    def constant_modulus(self) -> bool:
        """Whether all points are equally large, which leaves the transmitted power no freedom."""
        points = self.points()
        return points is None or bool(np.allclose(np.abs(points), 1))
