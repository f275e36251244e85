from collections.abc import Sequence
from typing import TypeAlias, overload

import numpy as np
from numpy.typing import NDArray

_Samples: TypeAlias = NDArray[np.complex64]
_Matrix: TypeAlias = NDArray[np.complex128]

LARGEST_SYMBOL: float

class Curve:
    def __init__(self, range: float, intercept: _Samples, slope: _Samples, /) -> None: ...

class RadialMap:
    def __init__(self, curves: Sequence[Curve], curve_of: Sequence[int], /) -> None: ...
    def apply(self, x: _Samples, out: _Samples, threads: int = 1, /) -> bool: ...

class RadialRatio:
    def __init__(
        self,
        range: float,
        cusp: float,
        middle: float,
        numerator: Sequence[complex],
        denominator: Sequence[float],
        /,
    ) -> None: ...

class GmpTerm:
    def __init__(self, lag: int, envelope_lag: int, gain: Sequence[complex], /) -> None: ...

class Gmp:
    reach: int
    def __init__(
        self,
        range: float,
        input_taps: Sequence[complex],
        taps: Sequence[complex],
        terms: Sequence[GmpTerm],
        output_taps: Sequence[complex],
        /,
    ) -> None: ...

class InverseCurve:
    def __init__(self, peak: float, drive: float, gain: Sequence[complex], /) -> None: ...

class GmpInverse:
    reach: int
    def __init__(
        self,
        model: Gmp,
        undo_output: Sequence[complex],
        curve: InverseCurve,
        step: Sequence[complex],
        rounds: int,
        undo_input: Sequence[complex],
        limit: float,
        /,
    ) -> None: ...

def amplify(
    models: Sequence[Gmp | None], x: _Samples, out: _Samples, threads: int = 1, /
) -> None: ...
def predistort(
    models: Sequence[GmpInverse | None], w: _Samples, out: _Samples, threads: int = 1, /
) -> None: ...

class Alphabet:
    @overload
    def __init__(self, inner: float, outer: float, /) -> None: ...
    @overload
    def __init__(
        self,
        inner: float,
        outer: float,
        spacing: float,
        drive: _Samples,
        image: _Samples,
        nearest: NDArray[np.uint16],
        /,
    ) -> None: ...

class Support:
    def __init__(self, alphabets: Sequence[Alphabet], alphabet_of: Sequence[int], /) -> None: ...

class FrontEnd:
    def __init__(
        self,
        radius: Sequence[float],
        back_projection: RadialMap | None,
        support: Support | None,
        rf_chains: int,
        ratio: RadialRatio | None,
        /,
    ) -> None: ...

class Precoder:
    def run(
        self, symbols: _Samples, out: _Samples, drive: bool, threads: int, /
    ) -> tuple[int, int, int, int]: ...

class Product:
    def __init__(self, matrix: _Matrix, /) -> None: ...
    def apply(self, x: _Samples, out: _Samples, /) -> None: ...

class Zone:
    def __init__(self, bins: NDArray[np.uint32], weights: NDArray[np.float32], /) -> None: ...

class Round:
    def __init__(self, *fields: float) -> None: ...

class Framing:
    def __init__(
        self,
        users: int,
        size: int,
        margin: int,
        interpolation: int,
        half_band: int,
        radius: Sequence[float],
        fade: Sequence[float],
        channel: Zone,
        limits: Sequence[Zone],
        /,
    ) -> None: ...

class FrameSolver:
    batch: int
    def __init__(self, framing: Framing, /) -> None: ...
    def run(
        self,
        rotation: _Samples,
        beams: _Samples,
        gain: NDArray[np.float32],
        rounds: Sequence[Round],
        amplitude: float,
        hops: Sequence[int],
        opens: bool,
        closes: bool,
        samples: _Samples,
        out: _Samples,
        reports: NDArray[np.float32],
        user_reports: NDArray[np.float32],
        threads: int,
        /,
    ) -> None: ...

def rls_precoder(
    channel: _Matrix,
    front_end: FrontEnd,
    rho: float,
    lam: float,
    l1: float,
    tolerance: float,
    max_iterations: int,
    amp: bool,
    /,
) -> Precoder: ...
def linear_precoder(matrix: _Matrix, front_end: FrontEnd, /) -> Precoder: ...
def add_noise(x: _Samples, out: _Samples, key: int, first: int, power: float, /) -> None: ...
def compare(
    y: _Samples, s: _Samples, gain: _Samples, amplitude: float, sums: NDArray[np.float64], /
) -> float: ...
def energy(x: _Samples, /) -> float: ...
def learn(
    y: _Samples,
    s: _Samples,
    correlation: NDArray[np.complex128],
    energy: NDArray[np.float64],
    inverse: _Samples,
    out: _Samples | None,
    /,
) -> None: ...
def memory(capsule: object, size: int, writable: bool, /) -> memoryview: ...
def instruction_sets() -> list[str]: ...
def instruction_set() -> str: ...
def use_instruction_set(name: str, /) -> None: ...
