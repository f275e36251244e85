"""The wideband examples, and the half of the demo that runs one."""

import re

import pytest
from gnuradio.rls_precoding.cli import demo_wideband
from gnuradio.rls_precoding.cli.installation import examples_dir
from support.companion import grcc, run_without_a_warning


def test_the_demo_delivers_twice_the_power_at_one_evm_and_mask(tmp_path, capfd):
    demo_wideband.show(tmp_path / "picture.png")
    printed = capfd.readouterr()
    rows = re.findall(r"^R[A-Za-z, ]+?((?: +[-\d][\d.e+-]+){5})$", printed.out, re.M)
    (evm, aclr, power, _, ber), theirs = ([float(x) for x in row.split()] for row in rows)
    assert [evm, theirs[0]] == pytest.approx([-29.1, -29.1], abs=0.6)
    assert min(aclr, theirs[1]) >= 45
    assert power > theirs[2] + 3
    assert ber < theirs[4] / 5
    assert "warning" not in printed.out + printed.err
    assert (tmp_path / "picture.png").read_bytes().startswith(b"\x89PNG")


SLIDERS = """
wait_until(lambda: top.receiver_rls.evm_db() + 12 < top.receiver_clip.evm_db() < -15)
top.set_papr_db(7.0)
wait_until(lambda: top.receiver_clip.evm_db() < -27 and top.probe_rls.papr_db() > 6)
assert top.probe_rls.margin_db() > 0 < top.probe_clip.margin_db()
"""


def test_the_qt_example_follows_its_slider_within_the_mask(tmp_path):
    grcc([examples_dir() / "wideband_qt.grc"], tmp_path)
    run_without_a_warning(tmp_path, "wideband_qt", SLIDERS)
