"""The maths of RLS precoding, on NumPy arrays. Nothing here needs GNU Radio.

`__all__` is the public interface; the modules that its names come from are not.
"""

from . import amplifiers, channels, files, meters, precoding, studies, waveforms
from .amplifiers import *  # noqa: F403
from .amplifiers import fitting
from .amplifiers.fitting import *  # noqa: F403
from .channels import *  # noqa: F403
from .channels.response import FrequencyResponse
from .files import *  # noqa: F403
from .kernels import instruction_set, instruction_sets, use_instruction_set
from .meters import *  # noqa: F403
from .precoding import *  # noqa: F403
from .precoding import wideband
from .precoding.wideband import *  # noqa: F403
from .studies import *  # noqa: F403
from .waveforms import *  # noqa: F403

__all__ = ["FrequencyResponse", "instruction_set", "instruction_sets", "use_instruction_set"]
__all__ += amplifiers.__all__
__all__ += fitting.__all__
__all__ += channels.__all__
__all__ += files.__all__
__all__ += meters.__all__
__all__ += precoding.__all__
__all__ += wideband.__all__
__all__ += studies.__all__
__all__ += waveforms.__all__
