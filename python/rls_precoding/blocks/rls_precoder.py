"""The RLS Precoder block."""

from .. import core
from .common.flat_precoder import FlatPrecoder


class rls_precoder(FlatPrecoder):
    """The paper's precoder. Further keywords are those of `core.RlsPrecoder`.

    `channel` is an H to use until CSI comes. `without_csi` is "wait" or "zeros". `pa` may also be
    the path of a saved model. With `rf_chains`, an optional second output has the switch positions.
    With output="w" the block sends what the amplifiers should emit, for a predistorter to follow.
    """

    _core = core.RlsPrecoder

    def set_l1(self, l1: float) -> bool:
        return self.configure(l1=l1)
