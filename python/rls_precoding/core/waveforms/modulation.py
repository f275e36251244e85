"""Symbol alphabets: our own, of unit mean power and with Gray labels, or any list of points."""

import math
import re
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import checks
from ..randomness import complex_normal

_ALIASES = {"bpsk": "psk2", "qpsk": "psk4"}
_ORDERS = {"psk": (2, 4, 8, 16, 32, 64), "qam": (4, 16, 64, 256)}
_ONES = np.array([label.bit_count() for label in range(256)], np.uint8)


class Constellation(Protocol):
    """What we ask of one of GNU Radio's constellation objects."""

    def points(self) -> list[complex]: ...
    def dimensionality(self) -> int: ...


ModulationLike = str | Constellation | ArrayLike


class Modulation:
    """An alphabet: "gaussian", "psk2" to "psk64", "qam4" to "qam256", or given points.

    Points come as a list or as one of GNU Radio's constellation objects. They keep their scale,
    and a point's label is its index, as in the stock Constellation Encoder and Decoder.

    Attributes:
        points: the symbols, indexed by their labels. Gaussian symbols have none.
        bits: bits per symbol; 0 for Gaussian symbols.
        has_zero: 0 is one of the points, so it does not mean silence.
        safe_error: an error that is smaller in both I and Q cannot change a decision.
    """

    def __init__(self, name: ModulationLike) -> None:
        if isinstance(name, str):
            self.name = name
            self._family, order = _parse(name)
            points = self._built_in(order)
        else:
            points = _given_points(name)
            self.name, self._family = f"{len(points)} given points", "given"
            self._search_among(points)
        self.points: NDArray[np.complex64] = points.astype(np.complex64)
        self.bits = max(len(points).bit_length() - 1, 0)
        self.has_zero = not points.all()
        self._by_byte = np.resize(self.points, 256)

    def _built_in(self, order: int) -> NDArray[Any]:
        place = np.arange(order)
        if self._family == "qam":
            self._side = side = math.isqrt(order)
            self._spacing = math.sqrt(6 / (order - 1))
            column, row = np.divmod(place, side)
            points = self._spacing * (column + 1j * row - (side - 1) / 2 * (1 + 1j))
            labels = _gray(column) * side + _gray(row)
            self.safe_error = 0.499 * self._spacing
        else:
            self._first_angle = math.pi / 4 if order == 4 else 0.0
            points = np.exp(1j * (self._first_angle + 2 * np.pi * place / max(order, 1)))
            labels = _gray(place)
            self.safe_error = 0.7 * math.sin(math.pi / max(order, 1))
        self._labels = labels.astype(np.uint8)  # by place on the grid or the circle
        return np.asarray(points[np.argsort(labels)])

    def _search_among(self, points: NDArray[Any]) -> None:
        from scipy.spatial import cKDTree

        self._tree = cKDTree(_pairs(points))
        closest = float(self._tree.query(_pairs(points), k=2)[0][:, 1].min())
        if closest == 0:
            raise ValueError("modulation holds a point twice, so its labels cannot be told apart")
        self.safe_error = 0.35 * closest

    def __repr__(self) -> str:
        return f"Modulation({self.name!r})"

    def draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> NDArray[np.complex64]:
        """Return rows of random symbols. Two draws give what one draw of all their rows would."""
        symbols = np.empty(shape, np.complex64)
        self.fill(rng, symbols)
        return symbols

    def fill(self, rng: np.random.Generator, out: NDArray[np.complex64]) -> None:
        """Write to `out` what `draw` would return."""
        if not self.bits:
            out[...] = complex_normal(rng, out.shape)
            return
        *rows, length = out.shape
        # A byte a symbol, and whole words a row, so that no bits are left over between draws.
        words = rng.integers(2**64, size=(*rows, -(-length // 8)), dtype="<u8")
        self._by_byte.take(words.view(np.uint8)[..., :length], out=out, mode="clip")

    def decide(self, symbols: ArrayLike) -> NDArray[np.uint8]:
        """Return the label of the point nearest to each of the finite `symbols`."""
        if not self.bits:
            raise ValueError("Gaussian symbols carry no bits to decide; use PSK or QAM")
        z = np.asarray(symbols)
        if self._family == "given":
            return np.asarray(self._tree.query(_pairs(z))[1], np.uint8)
        if self._family == "qam":
            place = self._level(z.real) * np.uint8(self._side) + self._level(z.imag)
        else:
            turns = (np.angle(z) - self._first_angle) / (2 * np.pi)
            place = np.rint(turns * len(self.points)).astype(np.int8)
        return np.asarray(self._labels.take(place, mode="wrap"))

    def strays(self, symbols: NDArray[np.complex64]) -> NDArray[np.bool_]:
        """Return which of the `symbols` are neither a point of the alphabet nor 0."""
        distance = np.abs(symbols - self.points[self.decide(symbols)])
        return np.asarray((distance > 0.1 * self.safe_error) & (symbols != 0))

    @staticmethod
    def bit_errors(sent: NDArray[np.uint8], decided: NDArray[np.uint8]) -> NDArray[np.uint8]:
        """Return in how many bits each pair of labels differs."""
        return _ONES.take(sent ^ decided)

    def _level(self, part: NDArray[np.floating[Any]]) -> NDArray[np.uint8]:
        level = np.clip(part * (1 / self._spacing) + self._side / 2, 0, self._side - 1)
        return np.asarray(level, np.uint8)


def _gray(index: NDArray[np.integer[Any]]) -> NDArray[np.integer[Any]]:
    return index ^ (index >> 1)


def _pairs(z: NDArray[Any]) -> NDArray[np.floating[Any]]:
    return np.stack([z.real, z.imag], axis=-1)


def _given_points(given: Any) -> NDArray[np.complex64]:
    if callable(getattr(given, "points", None)):
        if given.dimensionality() != 1:
            raise ValueError("modulation must be a constellation with a dimensionality of 1")
        given = given.points()
    if np.ndim(given) != 1:
        raise _unknown(given)
    points = checks.dense(checks.numeric("modulation", given), np.complex64)
    if len(points) not in (2, 4, 8, 16, 32, 64, 128, 256):
        raise ValueError(f"modulation must have 2, 4, 8 and so on to 256 points, not {len(points)}")
    checks.real("the largest magnitude in modulation", np.abs(points).max(), high=1e6)
    return points


def _parse(name: str) -> tuple[str, int]:
    plain = re.sub(r"[-_ ]", "", name.lower())
    plain = _ALIASES.get(plain, plain)
    if plain == "gaussian":
        return plain, 0
    for family, orders in _ORDERS.items():
        for order in orders:
            if plain in (f"{family}{order}", f"{order}{family}"):
                return family, order
    raise _unknown(name)


def _unknown(name: object) -> ValueError:
    legal = ", ".join(f"{family}{order}" for family, orders in _ORDERS.items() for order in orders)
    return ValueError(
        f"modulation must be one of gaussian, {legal}, or a constellation object, not {name!r}"
    )
