"""Run the downlink for a long time: no vector may be lost, and memory must stay flat."""

import argparse
import mmap
import sys
import threading
import time
from pathlib import Path

from downlink import COHERENCE, Downlink

MAX_GROWTH_MIB = 8.0


def resident_mib() -> float:
    return int(Path("/proc/self/statm").read_text().split()[1]) * mmap.PAGESIZE / 2**20


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--vectors", type=float, default=1e8, help="default: %(default)g")
    vectors = int(parser.parse_args().vectors)
    if vectors < 1e6:
        parser.error("--vectors must be at least 1e6, or the buffers are still filling")

    # With 16-QAM, clipping alone flips about one symbol in 1e9.
    top, started = Downlink(vectors, "qam4"), time.monotonic()
    runner = threading.Thread(target=top.run, daemon=True)
    runner.start()
    memory: list[float] = []  # after each tenth of the run but the last
    while runner.is_alive():
        runner.join(0.05)
        done = top.precoder.counters()["vectors"]
        if len(memory) < min(10 * done // vectors, 9):
            memory.append(resident_mib())
            print(f"{done:12} vectors {time.monotonic() - started:7.1f} s {memory[-1]:7.1f} MiB")

    counters, received = top.precoder.counters(), top.probe.counters()["vectors"]
    changes, growth = -(-vectors // COHERENCE), max(memory) - memory[0]
    faults = sum(counters[name] for name in ("bad_csi", "late_csi", "dropped_csi", "invalid"))
    checks = {
        f"vectors out {received}, in {vectors}": received == vectors,
        f"CSI changes {counters['channels']}, sent {changes}": counters["channels"] == changes,
        f"discarded CSI and invalid vectors {faults}": faults == 0,
        # Noise and distortion are too weak to flip a decision; one vector with a wrong H would.
        f"symbol error rate {top.receiver.ser():g}": top.receiver.ser() == 0,
        f"memory growth after the first tenth {growth:.1f} MiB": growth < MAX_GROWTH_MIB,
    }
    for text, passed in checks.items():
        print("ok    " if passed else "FAILED", text)
    print(f"       RSS {top.probe.rss_db():.2f} dB, unconverged solves {counters['unconverged']}")
    return 0 if all(checks.values()) else 1


if __name__ == "__main__":
    sys.exit(main())
