import ctypes
import mmap

import numpy as np
import pytest
from gnuradio.rls_precoding.core.inner_product import inner
from support.signals import gaussian


@pytest.mark.parametrize("dtype", [np.complex64, np.complex128])
def test_a_column_that_ends_with_the_memory_is_not_read_past(dtype, rng):
    memory = mmap.mmap(-1, 2 * mmap.PAGESIZE)
    x = np.frombuffer(memory, dtype, mmap.PAGESIZE // np.dtype(dtype).itemsize).reshape(-1, 4)
    x[:] = gaussian(rng, *x.shape)
    next_page = ctypes.c_void_p(x.ctypes.data + mmap.PAGESIZE)
    assert ctypes.CDLL(None).mprotect(next_page, mmap.PAGESIZE, 0) == 0
    a, b = x[:, 2], x[:, 3]
    assert inner(a, b) == pytest.approx(np.sum(a.conj() * b), rel=1e-4)
