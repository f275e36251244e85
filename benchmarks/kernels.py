"""The precoder's speed on NumPy arrays, against the bare product s @ P and other solvers.

The cases of a table take turns, and each figure is the median of its repeats.
"""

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
from rivals import POINTS, Array, Point, Solver, rss_db
from threadpoolctl import threadpool_info, threadpool_limits

BATCH = 4096
ALLOWED_DB = 0.05
CONVEX_VECTORS = 200
PA = core.Saleh()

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


def rayleigh(antennas: int, users: int, index: int = 0) -> Array:
    return complex_normal(generator(0, "channel", index), (antennas, users), 1 / antennas)


def seconds(cases: list[Case], repeats: int) -> Array:
    def once(case: Case) -> float:
        case()  # brings its data back into the cache
        start = time.perf_counter()
        case()
        return time.perf_counter() - start

    return np.asarray(np.median([[once(case) for case in cases] for _ in range(repeats)], axis=0))


def fewest_iterations(make: Callable[[int], Solver], error_db: Callable[[Solver], float]) -> int:
    """Return the first count that is accurate enough, and stays so; 1000 if there is none."""
    accurate = (abs(error_db(make(count))) <= ALLOWED_DB for count in range(1, 61))
    pairs = enumerate(itertools.pairwise(accurate), start=1)
    return next((count for count, both in pairs if all(both)), 1000)


def best_numpy(link: Link, point: Point, optimum_db: float) -> dict[str, Solver]:
    """Return ADMM and FISTA with hindsight: the settings that are quickest on this very channel."""
    h, s, problem = link.h, link.s[:CONVEX_VECTORS], (link.h, point.rho, point.lam)

    def error_db(solver: Solver) -> float:
        return rss_db(h, s, solver(s), point.rho) - optimum_db

    steps, mu, alpha = min(
        (fewest_iterations(partial(rivals.admm, *problem, mu=mu, alpha=alpha), error_db), mu, alpha)
        for mu in np.geomspace(0.03, 1, 11).tolist()
        for alpha in (1.0, 1.3, 1.5, 1.7, 1.9)
    )
    count = fewest_iterations(partial(rivals.fista, *problem), error_db)
    return {
        f"ADMM, {steps} iterations": rivals.admm(*problem, steps, mu, alpha),
        f"FISTA, {count} iterations": rivals.fista(*problem, count),
    }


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


def compare(title: str, link: Link, point: Point, repeats: int) -> None:
    h, s = link.h, link.s[:CONVEX_VECTORS]
    convex = rivals.convex(h, point.rho, point.lam)
    optimum_db = rss_db(h, s, convex(s), point.rho)
    ours = {
        name: link.precoder(rho=point.rho, lam=point.lam, solver=name) for name in ("auto", "amp")
    }
    numpy = best_numpy(link, point, optimum_db)

    rows: dict[str, tuple[Case, Solver | None]] = {"floor": (link.floor(), None)}
    rows |= {f'solver="{name}"': (link.case(p), p.rf_signal) for name, p in ours.items()}
    rows |= {name: (partial(with_back_projection, f, link.s), f) for name, f in numpy.items()}
    cases = [case for case, _ in rows.values()]
    *times, convex_time = link.nanoseconds([*cases, partial(convex, s[:2])], repeats)
    times.append(convex_time * len(link.s) / 2)

    print(f"{title:28} ns a vector  × floor   × ours  error in D, dB")
    solvers = [solver for _, solver in rows.values()]
    for name, solver, each in zip([*rows, "CVXPY, Clarabel"], [*solvers, None], times, strict=True):
        error = f"{rss_db(h, s, solver(s), point.rho) - optimum_db:16.3f}" if solver else ""
        print(f"  {name:26}{each:12.0f}{each / times[0]:9.2f}{each / times[1]:9.1f}{error}")


def points(repeats: int) -> None:
    for name, point in POINTS.items():
        compare(f"Point {name}", Link(rayleigh(64, point.users)), point, repeats)


def measured(path: str, repeats: int) -> None:
    print("Measured channels, 42 × 8, λ = 0.03   × floor: median   worst   error in D, dB: worst")
    channels = core.load_channel(path, 42, 8, axes="pm")[::10]
    for papr_db in 5.0, 3.0, 1.0:
        ratios, errors = [], []
        for link in map(Link, channels):
            ours = link.precoder(rho="auto", papr_db=papr_db, normalize=True)
            tight = link.precoder(rho=ours.rho, normalize=True, tolerance=1e-5)
            floor, each = seconds([link.floor(), link.case(ours)], repeats)
            rss = [p.rss(link.s, p.rf_signal(link.s)) for p in (ours, tight)]
            ratios.append(each / floor)
            errors.append(abs(10 * np.log10(rss[0] / rss[1])))
        print(
            f"  PAPR {papr_db:g} dB{np.median(ratios):42.1f}{max(ratios):8.1f}{max(errors):24.3f}"
        )


def searches(repeats: int) -> None:
    variants: dict[str, dict[str, Any]] = {
        "constant envelope, λ = 0": {"support": core.ConstantEnvelope(), "lam": 0.0},
        "1 bit, λ = 0": {"support": core.Dac(1), "lam": 0.0},
        "32 RF chains, for each vector": {"rf_chains": 32},
        "32 RF chains, for the channel": {"rf_chains": 32, "selection": "channel"},
    }
    link, others = Link(rayleigh(64, 16)), [Link(rayleigh(64, 16, i), 200) for i in range(100)]
    cases = [link.case(link.precoder(**options)) for options in variants.values()]
    floor, *times = link.nanoseconds([link.floor(), *cases], repeats)
    print(f"{'64 × 16, ρ = 1':33}ns a vector  × floor  D over 100 channels, dB")
    for (name, options), each in zip(variants.items(), times, strict=True):
        precoders = ((other.precoder(**options), other.s) for other in others)
        rss = np.mean([p.rss(s, p.rf_signal(s)) for p, s in precoders])
        print(f"  {name:31}{each:11.0f}{each / floor:9.1f}{10 * np.log10(rss):25.1f}")


def new_channel(repeats: int) -> None:
    channels = [rayleigh(64, 16, i) for i in range(50)]
    variants: dict[str, dict[str, Any]] = {
        "fixed ρ and λ": {"rho": 1.07},
        "ρ tuned to 5 dB": {"rho": "auto", "papr_db": 5.0},
        "λ tuned to 5 dB": {"rho": 1.5, "lam": "auto", "papr_db": 5.0},
        "ρ tuned to 1 dB": {"rho": "auto", "papr_db": 1.0},
    }

    def construct(options: dict[str, Any]) -> None:
        for h in channels:
            core.RlsPrecoder(h, peak_power=1.0, **options)

    times = seconds([partial(construct, options) for options in variants.values()], repeats)
    print("A new H at 64 × 16       µs")
    for name, each in zip(variants, times, strict=True):
        print(f"  {name:20}{1e6 * each / len(channels):5.0f}")


def threads(repeats: int) -> None:
    print("Two threads, times the rate of one")
    for name, (users, lam, rho) in POINTS.items():
        link = Link(rayleigh(64, users), 4 * BATCH)
        precoders = [link.precoder(rho=rho, lam=lam, threads=count) for count in (1, 2)]
        one, two = seconds([link.case(p) for p in precoders], repeats)
        same = np.array_equal(*(p(link.s) for p in precoders))
        print(f"  point {name}{one / two:6.2f}, {'identical' if same else 'DIFFERENT'} output")


def scaling(repeats: int) -> None:
    sizes, names = [(64, 16), (128, 16), (320, 16), (640, 16), (4096, 64)], ("auto", "amp")
    links = [Link(rayleigh(*size), 1024) for size in sizes]
    cases = [
        link.case(link.precoder(rho="auto", papr_db=5.0, solver=name))
        for link in links
        for name in names
    ]
    times = links[0].nanoseconds(cases, repeats).reshape(-1, len(names))
    print("PAPR 5 dB, λ = 0.03   exact: ns  × first     AMP: ns  × first")
    for (m, k), row in zip(sizes, times, strict=True):
        cells = (
            f"{each:12.0f}{each / first:9.1f}" for each, first in zip(row, times[0], strict=True)
        )
        print(f"  {f'{m} × {k}':17}", *cells, sep="")


def instruction_sets(repeats: int) -> None:
    before, names = core.instruction_set(), core.instruction_sets()
    print("ns a vector", *(f"{name:>8}" for name in names))
    for title, (users, lam, rho) in POINTS.items():
        link, cases = Link(rayleigh(64, users)), []
        for name in names:
            core.use_instruction_set(name)
            cases.append(link.case(link.precoder(rho=rho, lam=lam)))
        print(f"  point {title}  ", *(f"{each:8.0f}" for each in link.nanoseconds(cases, repeats)))
    core.use_instruction_set(before)


def main() -> None:
    every = (points, searches, new_channel, threads, scaling, instruction_sets)
    parts: dict[str, Callable[[int], None]] = {part.__name__: part for part in every}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=[*parts, "measured"], help="run one part")
    parser.add_argument("--repeats", type=int, default=21, help="default: %(default)s")
    parser.add_argument("--techtile", metavar="FILE", help="adds the part `measured`")
    arguments = parser.parse_args()
    if arguments.techtile:
        parts["measured"] = partial(measured, arguments.techtile)
    elif arguments.only == "measured":
        parser.error("the part `measured` needs --techtile")

    with threadpool_limits(1):
        blas = next(each for each in threadpool_info() if each["user_api"] == "blas")
        floor = " ".join(
            str(blas.get(key, "")) for key in ("internal_api", "version", "architecture")
        )
        print(f"Ours: {core.instruction_set()}. The floor: {floor}, one thread.")
        for name, part in parts.items():
            if arguments.only in (None, name):
                print()
                part(arguments.repeats)


if __name__ == "__main__":
    main()
