"""One branch of the headless example, for the streaming benchmark and the soak."""

from typing import Any

from gnuradio import gr, rls_precoding

COHERENCE = 1000
POINT_B = {"lam": 0.03, "rho": 1.07, "peak_power": 1.0}


class Downlink(gr.top_block):
    """Source, RLS precoder, amplifiers, noisy channel, receivers and RSS probe at 64 × 16."""

    def __init__(self, vectors: int, modulation: str = "qam16", **precoding: Any) -> None:
        super().__init__()
        m, k = 64, 16
        self.source = rls_precoding.symbol_source(k, modulation, length=vectors)
        self.precoder = rls_precoding.rls_precoder(m, k, **POINT_B | precoding)
        self.pa = rls_precoding.saleh_pa(m)
        self.channel = rls_precoding.mimo_channel(m, k, coherence=COHERENCE, noise_power=1e-3)
        self.receiver = rls_precoding.user_receiver(k, modulation)
        self.probe = rls_precoding.rss_probe(k)
        self.connect(self.source, self.precoder, self.pa, self.channel, self.receiver)
        self.connect((self.channel, 1), self.probe)
        self.connect(self.source, (self.receiver, 1))
        self.connect(self.source, (self.probe, 1))
        self.msg_connect((self.channel, "csi"), (self.precoder, "csi"))
