"""The Wideband Precoder block."""

from .. import core
from .common.wideband import WidebandBlock


class wideband_precoder(WidebandBlock):
    """RLS precoding of any waveform. Further keywords are those of `core.WidebandPrecoder`.

    `channel` serves until CSI comes. `without_csi` is "wait" or "zeros", and `output` is "x" or
    "w". `pa` may also be the path of a saved model, and the port `pa` takes new models. A burst,
    marked by `tx_sob` and `tx_eob` or by `length_tag`, leaves whole as soon as it has ended.

    With training="input" it tunes again, on the first 2,500/bandwidth or more vectors that are not
    silent. The users' gain then steps once, at a tag `precoding`.
    """

    _core = core.WidebandPrecoder
