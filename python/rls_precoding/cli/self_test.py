"""The flowgraph that `doctor` runs: a small downlink whose precoder learns H from messages."""

import sys

from gnuradio import gr

from ..blocks.mimo_channel import mimo_channel
from ..blocks.rls_precoder import rls_precoder
from ..blocks.rss_probe import rss_probe
from ..blocks.saleh_pa import saleh_pa
from ..blocks.symbol_source import symbol_source

_ANTENNAS, _USERS, _VECTORS, _COHERENCE = 16, 2, 300, 100
_WORST_RSS_DB = -30  # with a wrong H it is above 0 dB


def main() -> None:
    top = gr.top_block()
    symbols, probe = symbol_source(_USERS, length=_VECTORS), rss_probe(_USERS)
    precoder = rls_precoder(_ANTENNAS, _USERS, rho=0.1, lam=1e-3)
    channel = mimo_channel(_ANTENNAS, _USERS, coherence=_COHERENCE)
    top.connect(symbols, precoder, saleh_pa(_ANTENNAS), channel, probe)
    top.connect(symbols, (probe, 1))
    top.msg_connect(channel, "csi", precoder, "csi")
    top.run()
    arrived, rss_db = probe.position(), probe.rss_db()
    result = f"{arrived} of {_VECTORS} vectors arrived, with an RSS of {rss_db:.0f} dB"
    if not (arrived == _VECTORS and rss_db < _WORST_RSS_DB):
        sys.exit(result)
    print(result)


if __name__ == "__main__":
    main()
