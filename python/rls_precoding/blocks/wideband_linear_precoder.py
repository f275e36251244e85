"""The Wideband Linear Precoder block."""

from .. import core
from .common.wideband import WidebandBlock


class wideband_linear_precoder(WidebandBlock):
    """The ports of `wideband_precoder`, the keywords of `core.WidebandLinearPrecoder`."""

    _core = core.WidebandLinearPrecoder
