"""The Uplink Pilot Source block."""

from ..core.channels.estimation import pilots
from .common.pilots import PilotBlock


class pilot_source(PilotBlock):
    """Send the users' orthogonal pilots, one sequence of `pilot_length` vectors after another.

    With `coherence` above 0 the block has an input, for the vectors that go to the precoder, and
    sends one sequence as each `coherence` of them begin. A simulated uplink so keeps in step
    with its downlink, and ends with it.
    """

    def __init__(
        self,
        users: int,
        pilot_length: int,
        *,
        coherence: int = 0,
        buffer_vectors: int | None = None,
    ) -> None:
        super().__init__("pilot_source", pilots(users, pilot_length), coherence, buffer_vectors)
