"""The examples of docs/amplifiers.md. The one for a USRP is only read: a device would broadcast."""

import re

import pytest
from gnuradio.rls_precoding.cli.installation import examples_dir
from support.companion import grcc, run_without_a_warning

STEPS = """
wait_until(lambda: top.probe.margin_db() < -5)
wait_until(lambda: top.probe.margin_db() > 0 and top.probe.worst_aclr_db() > 45)
top.set_connected(0)
wait_until(lambda: top.tracker.counters()["unrelated"] > 0)
assert top.probe.worst_aclr_db() > 45
"""


@pytest.fixture(scope="module")
def compiled(tmp_path_factory):
    folder = tmp_path_factory.mktemp("examples")
    grcc([examples_dir() / f"{name}.grc" for name in ("tracking_qt", "usrp_tracking")], folder)
    return folder


def test_the_spectrum_falls_under_the_mask_and_stays_there_unplugged(compiled):
    run_without_a_warning(compiled, "tracking_qt", STEPS)


def test_the_usrp_example_tracks_what_the_radio_gets(compiled):
    script = (compiled / "usrp_tracking.py").read_text()
    wires = set(re.findall(r"connect\(\(self\.(\w+), \S+\), \(self\.(\w+),", script))
    assert {("guard", "split"), ("guard", "tracker"), ("feedback", "tracker")} <= wires
    assert {("tracker", "precoder"), ("tracker", "switch")} <= wires
    uhd = pytest.importorskip("gnuradio.uhd")
    assert all(hasattr(uhd.usrp_sink, name) for name in re.findall(r"radio\.(\w+)\(", script))
