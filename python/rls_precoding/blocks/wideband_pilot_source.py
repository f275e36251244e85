"""The Wideband Pilot Source block."""

import numpy as np

from ..core import checks
from ..core.channels.wideband_estimation import wideband_pilots
from .common.pilots import PilotBlock


class wideband_pilot_source(PilotBlock):
    """Send `core.wideband_pilots`, as `pilot_source` sends its tones.

    Each sequence follows a cyclic `prefix` of so many vectors. Pilots that repeat without a gap
    need none, and stay within their `bandwidth` only without one.
    """

    def __init__(
        self,
        users: int,
        pilot_length: int,
        *,
        bandwidth: float,
        prefix: int = 0,
        coherence: int = 0,
        buffer_vectors: int | None = None,
    ) -> None:
        pilots = wideband_pilots(users, pilot_length, bandwidth)
        prefix = checks.integer("prefix", prefix, 0, len(pilots))
        sequence = np.vstack([pilots[len(pilots) - prefix :], pilots])
        super().__init__("wideband_pilot_source", sequence, coherence, buffer_vectors)
