"""The link that a study simulates."""

import dataclasses
from collections.abc import Iterable
from typing import Any

import numpy as np

from .. import checks
from ..amplifiers import Amplifier, Saleh
from ..channels.profiles import path_taps
from ..waveforms.modulation import Modulation, ModulationLike
from ..waveforms.ofdm import Ofdm

AXES = ("papr_db", "snr_db", "users", "csi_error_db", "evm_db")
WIDEBAND_AXES = ("aclr_db", "delay_spread")


@dataclasses.dataclass(frozen=True, kw_only=True)
class Scenario:
    """A downlink on Rayleigh channels with CN(0, 1/M) entries.

    Attributes:
        papr_db: peak_power over the mean power that an antenna radiates.
        snr_db: peak_power over the noise power at a user, so that backing off costs SNR.
            None is no noise.
        csi_error_db: the power of the error in the precoders' H, relative to H. None is no error.
        modulation: a name, or points or a constellation object, which are scaled to unit power.
        peak_power: the limit on |w|² at each amplifier's output.
        evm_db: if given, it takes the place of `papr_db`: each precoder delivers the most power
            that it can at this EVM, before noise and CSI error.
        ofdm: if given, the link is wideband: this waveform, over multipath, within `aclr_db`.
            Noise is then counted within the subcarriers.
        profile, delay_spread: the multipath, as for `random_taps`.
    """

    antennas: int = 64
    users: int = 16
    papr_db: float = 5.0
    snr_db: float | None = None
    csi_error_db: float | None = None
    modulation: ModulationLike = "qam16"
    pa: Amplifier = dataclasses.field(default_factory=Saleh)
    peak_power: float | None = None
    evm_db: float | None = None
    ofdm: Ofdm | None = None
    aclr_db: float = 45.0
    profile: str = "exponential"
    delay_spread: float = 4.6

    def __post_init__(self) -> None:
        antennas, users = checks.array_size(self.antennas, self.users)
        object.__setattr__(self, "antennas", antennas)
        object.__setattr__(self, "users", users)
        checks.real("papr_db", self.papr_db, 0, 60)
        for name in ("snr_db", "csi_error_db", "evm_db"):
            if getattr(self, name) is not None:
                checks.real(name, getattr(self, name), -200, 200)
        points = Modulation(self.modulation).points
        if not isinstance(self.modulation, str):  # a tuple can be hashed, and sent to a worker
            unit = points / np.sqrt(np.mean(np.abs(points) ** 2))
            object.__setattr__(self, "modulation", tuple(unit.tolist()))
        if not isinstance(self.pa, Amplifier):
            raise ValueError(f"pa must be one amplifier model, such as Saleh(), not {self.pa!r}")
        if self.ofdm is not None:
            if not isinstance(self.ofdm, Ofdm):
                raise ValueError(f"ofdm must be None, or such as core.Ofdm.nr(), not {self.ofdm!r}")
            path_taps(self.profile, self.delay_spread, None)
        peak = self.pa.peak_power if self.peak_power is None else self.peak_power
        checks.real("peak_power", peak, above=0)

    @property
    def peak(self) -> float:
        """`peak_power`, or without it the most that the amplifier gives."""
        return self.pa.peak_power if self.peak_power is None else self.peak_power

    def varied(self, over: str, values: Iterable[float]) -> list["Scenario"]:
        """Return this scenario with its field `over` set to each of `values`."""
        checks.choice("over", over, AXES + WIDEBAND_AXES)
        if over in WIDEBAND_AXES and self.ofdm is None:
            raise ValueError(f"only a wideband scenario has {over}; give it ofdm=core.Ofdm.nr()")
        if over == "papr_db" and self.evm_db is not None:
            raise ValueError("evm_db settles the PAPR; leave it out to sweep papr_db")
        changes: list[dict[str, Any]] = [{over: checks.real(over, value)} for value in values]
        return [dataclasses.replace(self, **change) for change in changes]
