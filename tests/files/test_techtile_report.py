import runpy
from pathlib import Path

import numpy as np
import pytest
from gnuradio.rls_precoding import core

BENCHMARK = Path(__file__).parents[2] / "benchmarks" / "techtile.py"


def test_rls_beats_predistorted_rzf_at_equal_radiated_power(data_dir):
    measure = runpy.run_path(str(BENCHMARK))["measure"]
    channels = core.load_channel(data_dir / "techtile" / "channels.npy", 42, 8)[::20]
    rls, rzf = (
        10 * np.log10(np.median(measure(kind, channels, 0.003, 5.0), axis=1))
        for kind in (core.RlsPrecoder, core.LinearPrecoder)
    )
    assert (rls[2], rzf[2]) == pytest.approx((-5, -5), abs=0.2)
    assert rls[0] < rzf[0] - 20
