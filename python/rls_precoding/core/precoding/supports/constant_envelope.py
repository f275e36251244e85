"""The support of phase-only transmitters."""

from dataclasses import dataclass

from .base import Support


@dataclass(frozen=True)
class ConstantEnvelope(Support):
    """Every antenna sends at its peak, with any phase."""

    def points(self) -> None:
        return None
