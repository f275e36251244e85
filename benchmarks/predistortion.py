"""Print the tables of docs/amplifiers.md, or those named: measured, captures, tracking, speed."""

import os
import sys
import time
from collections.abc import Iterator, Sequence
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from gnuradio.rls_precoding import core
from timing import turns

# The simulated amplifiers are the tests', which share no code with the product.
sys.path.append(str(Path(__file__).parents[1] / "tests"))
from support import amplifiers as simulated
from support.signals import db, gaussian, power

BACK_OFF_DB = 3.8  # of the mean output power, below the amplifiers' saturation
ACLR_DB = 50  # what the precoder is asked for
SNR_DB = 40  # of the feedback
MANY_ROUNDS = 30  # of the solver, so that it is the amplifiers that limit the EVM

Models = Sequence[core.Amplifier]
Figures = tuple[float, float, float]


class Bench:
    """OFDM in a multipath channel, through different amplifiers."""

    def __init__(
        self, seed: int, antennas: int = 8, users: int = 2, samples: int = 16384, sag: float = 0.0
    ) -> None:
        self.antennas, self.users = antennas, users
        self.rng = np.random.default_rng(seed)
        self.amplifiers = [simulated.FilteredRapp(self.rng, sag=sag) for _ in range(self.antennas)]
        self.taps = core.random_taps(antennas, users, seed=seed)
        self.samples, self.ofdm = samples, core.Ofdm.nr(5)

    def signal(self) -> Any:
        symbols = gaussian(self.rng, 300 * (self.samples // 1024), self.users)
        return self.ofdm.modulate(symbols)[: self.samples]

    def precoder(self, models: Models, channel: Any, **options: Any) -> core.WidebandPrecoder:
        """Return one that radiates at the back-off."""
        papr_db = db(np.mean([each.peak_power for each in models])) + BACK_OFF_DB
        return core.WidebandPrecoder(channel, models, aclr_db=ACLR_DB, papr_db=papr_db, **options)

    def sounded(self, models: Models) -> core.FrequencyResponse:
        """Return the channel as pilots show it that pass the predistorter and the amplifiers."""
        pilots = 0.4 * core.wideband_pilots(1, 1024, 1.1 * simulated.BANDWIDTH)
        x = core.Predistorter(models, self.antennas)(np.tile(pilots, (3, self.antennas)))
        sent = np.fft.fft(pilots[:, 0])
        tones = np.flatnonzero(abs(sent) > 1)
        chains = np.fft.fft(simulated.emitted(self.amplifiers, x)[1024:2048], axis=0)[tones]
        air = np.fft.fft(self.taps, 1024, axis=0)[tones]
        response = air * (chains / sent[tones, None])[..., None]
        return core.FrequencyResponse(response, np.fft.fftfreq(1024)[tones])

    def fitted(self, model: str) -> list[core.Amplifier]:
        """Fit each amplifier to one impaired capture of noise that drives it hard."""
        x = simulated.clip(
            simulated.noise_signal(self.rng, self.samples, self.antennas, rms=0.8), 2.0
        )
        y = simulated.emitted(self.amplifiers, x)
        heard = [
            simulated.observed(self.rng, y[:, m], SNR_DB, delay=20 + 3.3 * m, gain=1)
            for m in range(self.antennas)
        ]
        return [core.fit_amplifier(x[:, m], heard[m], model) for m in range(self.antennas)]

    def figures(self, w: Any, s: Any) -> Figures:
        """Return the back-off, the worst antenna's ACLR and the EVM of what is radiated, in dB."""
        y, s = core.propagate(w, self.taps)[256:-256], s[256:-256]
        gain = (y * s.conj()).sum(axis=0) / power(s).sum(axis=0)
        return -db(power(w).mean()), simulated.aclr_db(w), simulated.nmse_db(y / gain, s)


def from_captures(bench: Bench, memoryless: bool = True, **options: Any) -> dict[str, Figures]:
    s, fitted, rows = bench.signal(), bench.fitted("gmp"), {}
    bare = [each.without_output_filter() for each in fitted]
    choices = {"gmp": fitted, "gmp, filter in channel": bare}
    if memoryless:
        choices["table"] = bench.fitted("table")
    for name, models in choices.items():
        precoder = bench.precoder(models, bench.sounded(models), **options)
        rows[name] = bench.figures(simulated.emitted(bench.amplifiers, precoder(s)), s)
    peaks = {"same peaks": [each.peak_power for each in fitted], "saturation": [1] * len(fitted)}
    for name, powers in peaks.items():
        limiters = [core.SoftLimiter(1, each**0.5) for each in powers]
        ideal = bench.precoder(limiters, bench.taps, **options)
        rows[f"ideal, {name}"] = bench.figures(ideal.rf_signal(s), s)
    return rows


def tracking(
    bench: Bench, steps: int = 10, steady_path: bool = False
) -> Iterator[tuple[str, float, float, float, int]]:
    """Yield each phase's name, back-off, ACLR and EVM before its update, and the models accepted.

    Each update sees every antenna once, through a path with a delay, a gain and offsets of its own.
    The channel is sounded until the drift begins, and not again.
    """
    rough = core.Rapp(smoothness=3)
    tracker = core.AmplifierTracker(rough, bench.antennas, steady_path=steady_path)
    start = ["cold", "1 update", "2 updates"]
    drift = [f"drift {(step + 1) / steps:.1f} dB" for step in range(steps)]
    for phase in [*start, *drift, "unplugged", "still unplugged"]:
        if phase in start:
            channel = bench.sounded(tracker.models)
        for m, pa in enumerate(bench.amplifiers if phase in drift else []):
            pa.gain *= 10 ** ((-1) ** m / steps / 20)
            pa.saturation *= 10 ** (-1 / steps / 20)
        precoder = core.WidebandPrecoder(channel, tracker.models, aclr_db=ACLR_DB, papr_db=3)
        x = precoder(s := bench.signal())
        w, before = simulated.emitted(bench.amplifiers, x), tracker.counters()["accepted"]
        for m in range(bench.antennas):
            y = simulated.observed(bench.rng, w[:, m], SNR_DB, delay=20 + 3.3 * m)
            tracker.update(m, x[:, m], gaussian(bench.rng, len(y)) if "plug" in phase else y)
        back_off, aclr, evm = bench.figures(w, s)
        back_off += db(bench.amplifiers[0].saturation ** 2)
        yield phase, back_off, aclr, evm, tracker.counters()["accepted"] - before


def speed(antennas: int, users: int, models: dict[str, core.Gmp]) -> Iterator[str]:
    rng, count = np.random.default_rng(0), (1 << 19) // antennas
    s = simulated.noise_signal(rng, count, users).astype(np.complex64)
    taps = core.random_taps(antennas, users)
    for name, pa in models.items():
        precoder, inverse = core.WidebandPrecoder(taps, pa), core.Predistorter(pa, antennas)
        w = precoder.rf_signal(s)
        columns = w.T.copy()  # NumPy gets its best layout, and single precision
        times = turns(
            lambda inverse=inverse, w=w: inverse(w),
            lambda pa=pa, columns=columns: [pa._inverse.reference(c) for c in columns],
            lambda precoder=precoder: precoder.rf_signal(s),
            repeats=5,
            clock=time.process_time,
        )
        cells = " | ".join(f"{1e9 * each / w.size:.1f}" for each in times.min(axis=0))
        yield f"| {antennas}×{users} | {name} | {pa._inverse.rounds} | {cells} |"


def measured(model: str) -> Iterator[tuple[str, Any, float]]:
    """Yield each measured amplifier's name, its model, and that model's NMSE on the test pair."""
    data = Path(os.environ.get("RLS_PRECODING_DATA", "no data"))
    for name, training, suffix in ("opendpd", "train", "csv"), ("opendpd_apa", "val", "npy"):
        if (data / name).is_dir():
            x, y, test_x, test_y = (
                core.load_capture(data / name / f"{part}_{side}.{suffix}")
                for part in (training, "test")
                for side in ("input", "output")
            )
            pa = core.fit_amplifier(x, y, model, delay=0)
            yield name, pa, simulated.nmse_db(pa(test_x), test_y)


def main() -> None:
    wanted = sys.argv[1:] or ["measured", "captures", "tracking", "speed"]
    if "measured" in wanted:
        print("| capture | model | NMSE on the test pair |")
        for model in "saleh", "rapp", "polynomial", "table", "gmp":
            for name, pa, nmse_db in measured(model):
                print(f"| {name} | {model} {getattr(pa, 'orders', '')} | {nmse_db:.1f} |")
    if "captures" in wanted:
        print("| sag | seed | rounds | amplifiers or model | back-off | ACLR | EVM |")
        for (sag, seed), rounds in product([(0, 0), (0, 1), (0.04, 0)], [None, MANY_ROUNDS]):
            for name, row in from_captures(Bench(seed, sag=sag), rounds=rounds).items():
                cells = " | ".join(f"{each:.1f}" for each in row)
                print(f"| {sag} | {seed} | {rounds or 'usual'} | {name} | {cells} |")
    if "tracking" in wanted:
        print("| steady path | phase | back-off | ACLR | EVM | models accepted |")
        for steady in False, True:
            for phase, *row, accepted in tracking(Bench(0), steady_path=steady):
                cells = " | ".join(f"{each:.1f}" for each in row)
                print(f"| {steady} | {phase} | {cells} | {accepted} |")
    if "speed" in wanted:
        print(f"ns per sample and antenna, {core.instruction_set()}")
        print("| array | model | rounds | Predistorter | NumPy | wideband solve |")
        models = {"simulated": Bench(0, antennas=2).fitted("gmp")[0]}
        models |= {name: pa for name, pa, _ in measured("gmp")}
        for size in (8, 2), (64, 16):
            print(*speed(*size, models), sep="\n")


if __name__ == "__main__":
    main()
