"""The precoder's speed on NumPy arrays, against the bare product s @ P and other solvers.

The cases of a table take turns, and each figure is the fastest of its repeats: other load on the
machine only ever adds time.
"""

import argparse
import itertools
import time
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np
import rivals
from gnuradio.rls_precoding import core
from gnuradio.rls_precoding.core.randomness import complex_normal, generator
from rivals import POINTS, Array, Point, Solver
from threadpoolctl import threadpool_info, threadpool_limits

BATCH = 4096
TURN_SECONDS = 0.03
ALLOWED_DB = 0.05
CONVEX_VECTORS = 200
SOLVERS = ("auto", "amp")
PA = core.Saleh()
SEARCHES: dict[str, dict[str, Any]] = {
    "constant envelope": {"support": core.ConstantEnvelope()},
    "1 bit": {"support": core.Dac(1)},
    "32 RF chains, each vector": {"rf_chains": 32},
    "32 RF chains, the channel": {"rf_chains": 32, "selection": "channel"},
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


def rayleigh(antennas: int, users: int, index: int = 0) -> Array:
    return complex_normal(generator(0, "channel", index), (antennas, users), 1 / antennas)


def seconds(cases: list[Case], repeats: int, pick: Callable[..., Any] = np.min) -> Array:
    def turn(case: Case) -> float:
        """Quick cases get many calls a turn, and all but the first find their data in the cache."""
        stamps = [time.perf_counter()]
        while stamps[-1] - stamps[0] < TURN_SECONDS:
            case()
            stamps.append(time.perf_counter())
        return float(np.diff(stamps).min())

    return np.asarray(pick([[turn(case) for case in cases] for _ in range(repeats)], axis=0))


def fewest_iterations(make: Callable[[int], Solver], accurate: Callable[[Solver], bool]) -> int:
    """Return the first count that is accurate enough, and stays so; 1000 if there is none."""
    pairs = itertools.pairwise(accurate(make(count)) for count in range(1, 61))
    return next((count for count, both in enumerate(pairs, start=1) if all(both)), 1000)


def best_numpy(h: Array, point: Point, accurate: Callable[[Solver], bool]) -> dict[str, Solver]:
    """Return ADMM and FISTA with hindsight: the settings that are quickest on this very channel."""
    problem = (h, point.rho, point.lam)
    steps, mu, alpha = min(
        (fewest_iterations(partial(rivals.admm, *problem, mu=mu, alpha=alpha), accurate), mu, alpha)
        for mu in np.geomspace(0.03, 1, 11).tolist()
        for alpha in (1.0, 1.3, 1.5, 1.7, 1.9)
    )
    count = fewest_iterations(partial(rivals.fista, *problem), accurate)
    return {
        f"ADMM × {steps}": rivals.admm(*problem, steps, mu, alpha),
        f"FISTA × {count}": rivals.fista(*problem, count),
    }


def loosest_tolerance(
    link: Link, point: Point, accurate: Callable[[Solver], bool]
) -> core.Precoder:
    """Return our precoder with the same hindsight."""
    precoders = [
        link.precoder(rho=point.rho, lam=point.lam, tolerance=tolerance)
        for tolerance in np.geomspace(0.01, 1, 21).tolist()
    ]
    return [precoders[0], *itertools.takewhile(lambda p: accurate(p.rf_signal), precoders)][-1]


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

    def rss_of_each(solver: Solver) -> Array:
        return np.sum(np.abs(solver(s) @ h - np.sqrt(point.rho) * s) ** 2, axis=1)

    optimum = rss_of_each(convex)

    def errors_db(solver: Solver) -> Array:
        """Return the error in D, and the same if the vectors' errors may not cancel."""
        excess = (rss_of_each(solver) - optimum) / optimum.sum()
        return np.asarray(10 * np.log10(1 + np.array([excess.sum(), np.abs(excess).sum()])))

    exact, amp = (link.precoder(rho=point.rho, lam=point.lam, solver=name) for name in SOLVERS)
    rows = {"ours": (link.case(exact), exact.rf_signal), "AMP": (link.case(amp), amp.rf_signal)}
    ours_db = errors_db(exact.rf_signal)[1]
    standards: dict[str, Callable[[Solver], bool]] = {
        "as accurate": lambda solver: errors_db(solver)[1] <= ours_db,
        f"to {ALLOWED_DB} dB": lambda solver: abs(errors_db(solver)[0]) <= ALLOWED_DB,
    }
    for standard, accurate in standards.items():
        for name, solver in best_numpy(h, point, accurate).items():
            rows[f"{name}, {standard}"] = (partial(with_back_projection, solver, link.s), solver)
    loose = loosest_tolerance(link, point, standards[f"to {ALLOWED_DB} dB"])
    rows[f"ours, to {ALLOWED_DB} dB"] = (link.case(loose), loose.rf_signal)
    for name, options in SEARCHES.items():  # other problems, so their D differs either way
        search = link.precoder(rho=point.rho, lam=point.lam, **options)
        rows[name] = (link.case(search), search.rf_signal)

    cases = [link.floor(), *(case for case, _ in rows.values()), partial(convex, s[:1])]
    floor, *times, convex_time = link.nanoseconds(cases, repeats)

    def show(name: str, each: float, errors: Iterable[float] = ()) -> None:
        ratios = f"{each / floor:10.2f}{each / times[0]:9.1f}"
        print(f"  {name:26}{each:12.0f}{ratios}", *(f"{error:12.3f}" for error in errors))

    print(f"{title:28} ns a vector   × floor   × ours  D's error dB  uncancelled")
    show("floor", floor)
    for (name, (_, solver)), each in zip(rows.items(), times, strict=True):
        show(name, each, errors_db(solver))
    show("CVXPY with Clarabel", convex_time * len(link.s))


def points(repeats: int) -> None:
    for name, point in POINTS.items():
        compare(f"Point {name}", Link(rayleigh(64, point.users)), point, repeats)


def measured(path: str, repeats: int) -> None:
    print("Measured channels, 42 × 8, λ = 0.03   × floor: median   worst   error in D, dB: worst")
    channels = core.load_channel(path, 42, 8, axes="pm")[::30]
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
    variants = {
        name: options | {"lam": 0.0 if "support" in options else 0.03}
        for name, options in SEARCHES.items()
    }
    link, others = Link(rayleigh(64, 16)), [Link(rayleigh(64, 16, i), 200) for i in range(100)]
    cases = [link.case(link.precoder(**options)) for options in variants.values()]
    floor, *times = link.nanoseconds([link.floor(), *cases], repeats)
    print(f"{'64 × 16, ρ = 1':39}ns a vector  × floor  D over 100 channels, dB")
    for (name, options), each in zip(variants.items(), times, strict=True):
        precoders = ((other.precoder(**options), other.s) for other in others)
        rss = np.mean([p.rss(s, p.rf_signal(s)) for p, s in precoders])
        title = f"{name}, λ = {options['lam']:g}"
        print(f"  {title:37}{each:11.0f}{each / floor:9.1f}{10 * np.log10(rss):25.1f}")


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
        # On a shared machine one core is left alone far more often than two.
        one, two = seconds([link.case(p) for p in precoders], repeats, np.median)
        same = np.array_equal(*(p(link.s) for p in precoders))
        print(f"  point {name}{one / two:6.2f}, {'identical' if same else 'DIFFERENT'} output")


def scaling(repeats: int) -> None:
    sizes = [(64, 16), (128, 16), (320, 16), (640, 16), (4096, 64)]
    links = [Link(rayleigh(m, k), BATCH if m < 1000 else 64) for m, k in sizes]
    cases = [
        link.case(link.precoder(rho="auto", papr_db=5.0, solver=name))
        for link in links
        for name in SOLVERS
    ]
    times = 1e9 * seconds(cases, repeats).reshape(-1, 2) / [[len(link.s)] for link in links]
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
    parser.add_argument("--repeats", type=int, default=80, help="default: %(default)s")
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
