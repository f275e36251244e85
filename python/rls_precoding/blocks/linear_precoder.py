"""The Linear Precoder block."""

from .. import core
from .common.flat_precoder import FlatPrecoder


class linear_precoder(FlatPrecoder):
    """RZF, ZF or MRT: the ports of `rls_precoder`, the keywords of `core.LinearPrecoder`."""

    _core = core.LinearPrecoder
