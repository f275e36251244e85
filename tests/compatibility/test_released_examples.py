"""The flowgraphs of release 0.1 compile, and those that need no radio give what they gave."""

import re
import socket
import subprocess
import sys
from pathlib import Path

import pytest
from gnuradio.rls_precoding.cli.installation import environment
from support.companion import grcc, load, qt_program
from support.flowgraphs import run, running

EXAMPLES = sorted(Path(__file__).parent.glob("v0_1/examples/*.grc"))


@pytest.fixture(scope="module")
def compiled(tmp_path_factory):
    folder = tmp_path_factory.mktemp("released")
    grcc(EXAMPLES, folder)
    return folder


def python(folder, *arguments):
    child = subprocess.run(
        [sys.executable, *arguments],
        cwd=folder,
        env=environment() | {"QT_QPA_PLATFORM": "offscreen"},
        capture_output=True,
        text=True,
        timeout=100,
    )
    assert child.returncode == 0, child.stdout + child.stderr
    return child.stdout


def test_all_compile(compiled):
    scripts = [compiled / f"{example.stem}.py" for example in EXAMPLES]
    assert len([compile(script.read_text(), script, "exec") for script in scripts]) == 11


@pytest.mark.parametrize(
    ("command", "released_evm_db"),
    [
        ("downlink_headless.py --vectors 3000", [-52.8, -25.2, -20.8]),
        ("tdd_loop.py --vectors 2500", [-32.5]),
        ("shaped_bursts.py", [-27.4]),
    ],
)
def test_a_simulation_ends_with_the_same_evm(compiled, command, released_evm_db):
    printed = re.findall(r"EVM +(\S+) dB", python(compiled, *command.split()))
    assert list(map(float, printed)) == pytest.approx(released_evm_db, abs=1)


@pytest.mark.parametrize(
    ("example", "condition"),
    [
        ("downlink_qt", "top.rss_db_rls + 15 < top.rss_db_rzf < -20"),
        ("spectra_qt", "top.user_aclr_rls - 15 > top.user_aclr_rzf > top.antenna_aclr_rls > 20"),
    ],
)
def test_a_window_shows_its_figures(compiled, example, condition):
    python(compiled, "-c", qt_program(example, f"wait_until(lambda: {condition})"))


def test_the_two_halves_of_the_zeromq_link_work_together(compiled):
    with socket.socket() as first, socket.socket() as second:
        addresses = {}
        for name, each in ("samples_address", first), ("csi_address", second):
            each.bind(("127.0.0.1", 0))
            addresses[name] = f"tcp://127.0.0.1:{each.getsockname()[1]}"
    radio = load(compiled / "zmq_radio.py")(vectors=3000, **addresses)
    with running(load(compiled / "zmq_precoder.py")(**addresses)):
        run(radio)
    assert radio.probe.rss_db() == pytest.approx(-26.9, abs=0.5)
