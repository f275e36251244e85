"""The flat precoder's speed on NumPy arrays, against the bare product s @ P and other solvers.

The cases of a table take turns, and each figure is the least CPU time of its repeats: other load on
the machine only ever adds time.
"""

import os
from pathlib import Path

if "avx512f" in Path("/proc/cpuinfo").read_text():
    os.environ["OPENBLAS_CORETYPE"] = "Haswell"  # AVX2 on both sides; NumPy reads this on import

import argparse
import itertools
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import rivals
from gnuradio.rls_precoding import core
from gnuradio.rls_precoding.core.randomness import complex_normal, generator
from report import row, table
from rivals import POINTS, Array, Point, Solver
from threadpoolctl import threadpool_info, threadpool_limits

BATCH = 4096
TURN_SECONDS = 0.004
CONVEX_VECTORS = 100
SMALL_ARRAYS = [(2, 1), (4, 2), (8, 4), (16, 4)]
SMALL_CHANNELS = 5  # a small array's time depends on its channel
POINTS_SHOWN = POINTS | {"E": Point(16, 0.003, 1.55)}
PA = core.Saleh()
SEARCHES: dict[str, dict[str, Any]] = {
    "constant envelope": {"support": core.ConstantEnvelope()},
    "1 bit": {"support": core.Dac(1)},
    "32 RF chains, chosen for each vector": {"rf_chains": 32},
    "32 RF chains, chosen for the channel": {"rf_chains": 32, "selection": "channel"},
}

Case = Callable[[], object]


class Link:
    """A channel and a batch of symbols."""

    def __init__(self, h: Array, vectors: int = BATCH) -> None:
        self.h = h.astype(np.complex64)
        self.s = complex_normal(generator(0, "symbols"), (vectors, h.shape[1]))
        self._x = np.empty((vectors, len(h)), np.complex64)

    def precoder(self, **options: Any) -> core.RlsPrecoder:
        return core.RlsPrecoder(self.h, peak_power=1.0, **options)

    def case(self, precoder: core.Precoder) -> Case:
        return partial(precoder, self.s, self._x)

    def floor(self) -> Case:
        return partial(np.matmul, self.s, np.ascontiguousarray(self.h.T), out=self._x)

    def nanoseconds(self, cases: list[Case], repeats: int) -> Array:
        return 1e9 * seconds(cases, repeats) / len(self.s)


def instruction_sets() -> list[str]:
    """Return the one that the floor runs on, and then any wider one."""
    names = core.instruction_sets()
    return list(names[names.index("AVX2") :: -1] if "AVX2" in names else names[:1])


def rayleigh(antennas: int, users: int, index: int = 0) -> Array:
    return complex_normal(generator(0, "channel", index), (antennas, users), 1 / antennas)


def seconds(cases: list[Case], repeats: int) -> Array:
    def turn(case: Case) -> float:
        """Quick cases get many calls a turn, and all but the first find their data in the cache."""
        stamps = [time.thread_time()]
        while stamps[-1] - stamps[0] < TURN_SECONDS:
            case()
            stamps.append(time.thread_time())
        return float(np.diff(stamps).min())

    return np.asarray(np.min([[turn(case) for case in cases] for _ in range(repeats)], axis=0))


def fewest_iterations(make: Callable[[int], Solver], accurate: Callable[[Solver], bool]) -> int:
    """Return the first count that is accurate enough, and stays so; 1000 if there is none."""
    pairs = itertools.pairwise(accurate(make(count)) for count in range(1, 121))
    return next((count for count, both in enumerate(pairs, start=1) if all(both)), 1000)


def best_numpy(h: Array, point: Point, accurate: Callable[[Solver], bool]) -> list[Solver]:
    """Return ADMM and FISTA with hindsight: the settings that are quickest on this very channel."""
    problem = (h, point.rho, point.lam)
    steps, mu, alpha = min(
        (fewest_iterations(partial(rivals.admm, *problem, mu=mu, alpha=alpha), accurate), mu, alpha)
        for mu in np.geomspace(0.03, 0.3, 5).tolist()
        for alpha in (1.5, 1.7, 1.9)
    )
    count = fewest_iterations(partial(rivals.fista, *problem), accurate)
    return [rivals.admm(*problem, steps, mu, alpha), rivals.fista(*problem, count)]


def with_back_projection(solver: Solver, s: Array) -> Array:
    """Finish a rival's job, with the closed-form inverse of Saleh's model in float32."""
    x = solver(s)
    for w in np.array_split(x, len(x) // 256):
        square = np.abs(w) ** 2
        gain = 2 / (PA.alpha_a + np.sqrt(PA.alpha_a**2 - 4 * PA.beta_a * square))
        square *= gain**2
        phase = -PA.alpha_phi * square / (1 + PA.beta_phi * square)
        turn = np.empty_like(w)
        turn.real, turn.imag = gain * np.cos(phase), gain * np.sin(phase)
        w *= turn
    return x


def db(power: Any) -> float:
    return float(10 * np.log10(np.mean(power)))


def exact_row(title: str, settings: list[tuple[Link, dict[str, Any]]], repeats: int) -> None:
    """Print the means over these links. The tests hold the tight solve to CVXPY's optimum."""
    times, powers = [], []
    for link, options in settings:
        cases = [link.floor()]
        for name in instruction_sets():
            core.use_instruction_set(name)
            cases.append(link.case(link.precoder(**options)))
        core.use_instruction_set(instruction_sets()[0])
        times.append(link.nanoseconds(cases, repeats))
        ours = link.precoder(**options)
        tight = link.precoder(rho=ours.rho, lam=ours.lam, tolerance=1e-6)
        w = ours.rf_signal(link.s)
        rss = [ours.rss(link.s, each) / ours.rho for each in (w, tight.rf_signal(link.s))]
        powers.append([np.mean(np.abs(w) ** 2), *rss])
    floor, ours_ns, *wider = np.mean(times, axis=0)
    power, residual, optimum = np.transpose(powers)
    row(
        title,
        f"{ours.lam:g}",
        f"{-db(power):.1f}",
        f"{db(residual):.0f}",
        f"{abs(db(residual) - db(optimum)):.3f}",
        f"{floor:.0f}",
        f"{ours_ns:.0f}",
        f"{ours_ns / floor:.1f}",
        *(f"{each:.0f}" for each in wider),
    )


def exact(repeats: int) -> None:
    wider = [f"with {name}, ns" for name in instruction_sets()[1:]]
    quality = "PAPR, dB", "residual, dB", "off the optimum, dB"
    table("M × K", "λ", *quality, "floor, ns", "ours, ns", "× floor", *wider)
    for m, k in SMALL_ARRAYS:
        links = [Link(rayleigh(m, k, index)) for index in range(SMALL_CHANNELS)]
        options = {"rho": "auto", "lam": 0.03, "papr_db": 5.0}
        exact_row(f"{m} × {k}", [(link, options) for link in links], repeats // SMALL_CHANNELS + 1)
    for name, (users, lam, rho) in POINTS_SHOWN.items():
        settings = [(Link(rayleigh(64, users)), {"rho": rho, "lam": lam})]
        exact_row(f"64 × {users}, point {name}", settings, repeats)


def other_solvers_row(name: str, repeats: int) -> None:
    point = POINTS_SHOWN[name]
    link = Link(rayleigh(64, point.users))
    h, s = link.h, link.s[:CONVEX_VECTORS]
    convex = rivals.convex(h, point.rho, point.lam)

    def rss_of_each(solver: Solver) -> Array:
        return np.sum(np.abs(solver(s) @ h - np.sqrt(point.rho) * s) ** 2, axis=1)

    optimum = rss_of_each(convex)

    def error(solver: Solver) -> float:
        """The vectors' errors may not cancel."""
        return float(np.abs(rss_of_each(solver) - optimum).sum())

    ours, amp = (link.precoder(rho=point.rho, lam=point.lam, solver=s) for s in ("auto", "amp"))
    allowed = error(ours.rf_signal)
    numpy_solvers = best_numpy(h, point, lambda solver: error(solver) <= allowed)
    cases = [link.case(ours), link.case(amp)]
    cases += [partial(with_back_projection, solver, link.s) for solver in numpy_solvers]
    first, *others, one_convex = seconds([*cases, partial(convex, s[:1])], repeats // 8 + 1)
    row(name, *(f"{each / first:,.0f}" for each in [*others, one_convex * len(link.s)]))


def other_solvers(repeats: int) -> None:
    table("point", "our AMP", "NumPy ADMM", "NumPy FISTA", "CVXPY with Clarabel")
    for name in "BE":
        other_solvers_row(name, repeats)


def searches(repeats: int) -> None:
    table("precoder", "M × K", "λ", "µs per vector", "× floor", "D, dB")
    rows = [(name, 16, 0.0 if "support" in options else 0.03) for name, options in SEARCHES.items()]
    for name, users, lam in [("constant envelope", 25, 0.18), *rows]:
        link, options = Link(rayleigh(64, users)), SEARCHES[name] | {"lam": lam}
        cases = [link.floor(), link.case(link.precoder(**options))]
        floor, ours = link.nanoseconds(cases, repeats // 8 + 1)
        others = (Link(rayleigh(64, users, index), 200) for index in range(100))
        precoders = ((other.precoder(**options), other.s) for other in others)
        rss = db([p.rss(s, p.rf_signal(s)) for p, s in precoders])
        row(
            name,
            f"64 × {users}",
            f"{lam:g}",
            f"{ours / 1e3:.1f}",
            f"{ours / floor:.0f}",
            f"{rss:.1f}",
        )


def new_channel(repeats: int) -> None:
    variants: dict[str, dict[str, Any]] = {
        "fixed ρ and λ, µs": {"rho": 1.0},
        "ρ tuned to a PAPR of 5 dB, µs": {"rho": "auto", "papr_db": 5.0},
        "both tuned to an EVM of 3.5%, µs": {"rho": "auto", "lam": "auto", "evm_db": -29.1},
    }

    def construct(make: Callable[[Array], object], channels: list[Array]) -> None:
        for h in channels:
            make(h)

    table("M × K", *variants)
    for m, k in (4, 2), (16, 4), (64, 16):
        channels = [rayleigh(m, k, index) for index in range(4)]
        makers = [
            core.RlsPrecoder.factory(m, k, peak_power=1.0, **each) for each in variants.values()
        ]
        times = seconds([partial(construct, make, channels) for make in makers], repeats // 8 + 1)
        row(f"{m} × {k}", *(f"{float(f'{1e6 * each / len(channels):.2g}'):,.0f}" for each in times))


def main() -> None:
    parts = {part.__name__: part for part in (exact, searches, new_channel, other_solvers)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=parts, help="run one part")
    parser.add_argument("--repeats", type=int, default=200, help="default: %(default)s")
    arguments = parser.parse_args()

    core.use_instruction_set(instruction_sets()[0])
    with threadpool_limits(1):
        blas = next(each for each in threadpool_info() if each["user_api"] == "blas")
        floor = " ".join(
            str(blas.get(key, "")) for key in ("internal_api", "version", "architecture")
        )
        print(f"Ours: {core.instruction_set()}. The floor: {floor}, one thread.")
        for name, part in parts.items():
            if arguments.only in (None, name):
                part(arguments.repeats)


if __name__ == "__main__":
    main()
