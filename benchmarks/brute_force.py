"""How far the searches on supports and over antennas stay above the optimum, on tiny arrays."""

import itertools
from collections.abc import Callable

import numpy as np
from gnuradio.rls_precoding import core
from gnuradio.rls_precoding.core.randomness import complex_normal, generator
from rivals import Array

CHANNELS, VECTORS = 10, 20


def gap_db(
    antennas: int, users: int, lam: float, best: Callable[[Array, Array], Array], **options: object
) -> float:
    """Return our mean cost over the least one, in dB. `best(h, s)` gives the candidates for w."""
    rng, ours, least = generator(0, "brute force"), 0.0, 0.0
    for _ in range(CHANNELS):
        h = complex_normal(rng, (antennas, users), 1 / antennas)
        s = complex_normal(rng, (VECTORS, users))

        def cost(w: Array, h: Array = h, s: Array = s) -> Array:
            residual = np.sum(np.abs(w @ h - s) ** 2, axis=-1)
            return np.asarray(residual + lam * np.sum(np.abs(w) ** 2, axis=-1))

        ours += cost(core.RlsPrecoder(h, lam=lam, peak_power=1.0, **options).rf_signal(s)).sum()
        least += cost(best(h, s)).min(axis=0).sum()
    return float(10 * np.log10(ours / least))


def support_gap_db(antennas: int, users: int, support: core.Support) -> float:
    pa = core.Saleh()
    image = pa(abs(pa.invert(1.0)) * support.points())
    every_w = np.array(list(itertools.product(image, repeat=antennas)))[:, None]
    return gap_db(antennas, users, 0.0, lambda h, s: every_w, support=support)


def selection_gap_db(antennas: int, users: int, rf_chains: int) -> float:
    def every_subset(h: Array, s: Array) -> Array:
        subsets = itertools.combinations(range(antennas), rf_chains)
        masks = (np.isin(range(antennas), subset)[:, None] for subset in subsets)
        solvers = (core.RlsPrecoder(h * mask, peak_power=1.0, tolerance=1e-4) for mask in masks)
        return np.array([solver.rf_signal(s) for solver in solvers])

    return gap_db(antennas, users, 0.03, every_subset, rf_chains=rf_chains)


def main() -> None:
    print(f"Mean cost above the optimum, over {CHANNELS} channels with {VECTORS} vectors each")
    for m, k, support in (
        (6, 2, core.Dac(1)),
        (8, 2, core.Dac(1)),
        (8, 4, core.Dac(1)),
        (12, 3, core.Psk(2)),
        (5, 2, core.Psk(8)),
        (4, 2, core.Dac(2)),
    ):
        print(f"  {f'{m} × {k}, {support}':28}{support_gap_db(m, k, support):6.2f} dB")
    for m, k, chains in (8, 2, 4), (10, 3, 5):
        print(f"  {f'{m} × {k}, rf_chains={chains}':28}{selection_gap_db(m, k, chains):6.2f} dB")


if __name__ == "__main__":
    main()
