"""Timing jobs in turns, so that a change in the machine's load hits them all alike."""

import time
import timeit
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray


def turns(
    *jobs: Callable[[], object], repeats: int = 15, clock: Callable[[], float] = time.perf_counter
) -> NDArray[np.float64]:
    """Return the jobs' seconds, with a row for each repeat."""
    return np.array(
        [[timeit.timeit(job, timer=clock, number=1) for job in jobs] for _ in range(repeats)]
    )
