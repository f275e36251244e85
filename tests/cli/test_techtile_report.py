import numpy as np
import pytest
from gnuradio.rls_precoding import core
from techtile import measure


def test_rls_beats_predistorted_rzf_at_equal_radiated_power(data_dir):
    channels = core.load_channel(data_dir / "techtile" / "channels.npy", 42, 8, axes="pm")[::20]
    rls, rzf = (
        10 * np.log10(np.median(measure(kind, channels, 0.003, 5.0), axis=1))
        for kind in (core.RlsPrecoder, core.LinearPrecoder)
    )
    assert (rls[2], rzf[2]) == pytest.approx((-5, -5), abs=0.2)
    assert rls[0] < rzf[0] - 20
