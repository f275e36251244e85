import os
from pathlib import Path

import numpy as np
import pytest
from gnuradio.rls_precoding import core


@pytest.fixture
def rng():
    return np.random.default_rng(2019)


@pytest.fixture(params=core.instruction_sets())
def each_instruction_set(request):
    before = core.instruction_set()
    core.use_instruction_set(request.param)
    yield request.param
    core.use_instruction_set(before)


@pytest.fixture(scope="session")
def data_dir():
    """The folder of measured data, which is not ours to ship."""
    folder = os.environ.get("RLS_PRECODING_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("RLS_PRECODING_DATA does not name a folder of measured data")
    return Path(folder)


@pytest.fixture(scope="session")
def techtile(data_dir):
    """Measured channels, 2258 positions x 42 antennas."""
    return np.load(data_dir / "techtile" / "channels.npy")
