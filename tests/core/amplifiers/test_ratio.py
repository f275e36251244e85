"""The ratio of polynomials by which the flat precoders invert a smooth amplifier."""

import numpy as np
import pytest
from gnuradio.rls_precoding import core
from gnuradio.rls_precoding.core.amplifiers import tables
from gnuradio.rls_precoding.core.amplifiers.ratio import fit_ratio
from numpy.polynomial.polynomial import polyval

T = np.linspace(-0.4, 0.4, 200)
# With the share of their peak, from those that need the shortest ratio to the longest.
SMOOTH = [
    (core.SoftLimiter(), 1.0),
    (core.Saleh(), 1.0),
    (core.Saleh(alpha_a=300.0, max_input=0.5), 1.0),
    (core.Saleh(alpha_a=1e-4), 0.5),
    (core.Rapp(), 0.9),
    (core.Polynomial([1, -0.2 + 0.1j, 0.02], max_input=1.0), 1.0),
    (core.Rapp(smoothness=1.5), 0.7),
    (core.Rapp(smoothness=3.0), 1.0),
]


def test_a_known_ratio_is_found():
    numerator, denominator = [2 - 1j, 0.5j, -3], [1, 0.7, 2, -1]
    ratio = fit_ratio(T, polyval(T, numerator) / polyval(T, denominator), 3)
    np.testing.assert_allclose(ratio.numerator, numerator, atol=1e-8)
    np.testing.assert_allclose(ratio.denominator, denominator, atol=1e-8)


@pytest.mark.parametrize("pole", [0.101, 0.401])
def test_a_pole_within_or_beside_the_range_is_refused(pole):
    assert fit_ratio(T, 1j / (T - pole), 3) is None


@pytest.mark.parametrize("degree", [3, 6, 10])
def test_float32_stays_within_its_bound(degree):
    ratio = fit_ratio(T, np.exp(4j * T) / (T + 0.45), degree)
    t = np.linspace(-0.4, 0.4, 20_000, dtype=np.float32)
    above = polyval(t, ratio.numerator.astype(np.complex64))
    below = polyval(t, ratio.denominator.astype(np.float32))
    rounded, t = np.abs(above.astype(complex) / below), t.astype(float)
    assert (rounded > np.abs(ratio(t))).any()
    assert (rounded <= ratio.largest_in_float32(t)).all()


@pytest.mark.usefixtures("each_instruction_set")
@pytest.mark.parametrize("antennas", [3, 70])  # a vector in each lane, and a vector in a row
@pytest.mark.parametrize(("pa", "share"), SMOOTH, ids=repr)
def test_a_smooth_amplifier_gets_one_that_keeps_to_the_limits(rng, pa, share, antennas):
    peak = share * pa.peak_power
    assert tables.inverse_ratio(pa, np.sqrt(peak), 0.0, None) is not None
    sizes = np.r_[0, np.geomspace(1e-5, 1e3, 500), np.linspace(0.5, 1.5, 2000)]
    s = (sizes * np.exp(2j * np.pi * rng.random(len(sizes))))[:, None]
    h = np.exp(2j * np.pi * rng.random((antennas, 1))) / antennas
    precoder = core.RlsPrecoder(h, pa, peak, 1e-3 / antennas, peak)
    x, w = precoder(s).astype(complex), precoder.rf_signal(s)
    assert np.abs(w).max() == pytest.approx(np.sqrt(peak), rel=1e-6)
    np.testing.assert_allclose(pa(x), w, atol=1.2e-5 * np.sqrt(peak))
    assert np.abs(x).max() <= abs(pa.invert(np.sqrt(peak)))
