"""The built-in labels are as the User Receiver's documentation gives them."""

import numpy as np
import pytest
from gnuradio.rls_precoding.core.waveforms.modulation import Modulation


def test_qam_counts_columns_from_the_left_and_rows_from_the_bottom():
    points = Modulation("qam16").points * np.sqrt(10)
    level = {0b00: -3, 0b01: -1, 0b11: 1, 0b10: 3}
    assert points == pytest.approx([level[n >> 2] + 1j * level[n & 3] for n in range(16)])


@pytest.mark.parametrize(("order", "degrees"), [(2, 0), (4, 45), (8, 0), (64, 0)])
def test_psk_counts_counter_clockwise(order, degrees):
    i = np.arange(order)
    expected = np.exp(2j * np.pi * (degrees / 360 + i / order))
    np.testing.assert_allclose(Modulation(f"psk{order}").points[i ^ (i >> 1)], expected, atol=1e-6)
