"""The examples of docs/radio.md. Those for hardware are only read here."""

import ast
import contextlib
import re
import socket
import subprocess
import sys

import numpy as np
import pytest
from gnuradio import gr, rls_precoding
from gnuradio.rls_precoding.cli.installation import environment, examples_dir
from support.companion import grcc, load, qt_program
from support.flowgraphs import TIMEOUT, Sink, run

HARDWARE = ["usrp_transmitter", "usrp_uplink_sounder", "usrp_downlink_sounder", "soapy_transmitter"]
SIMULATED = ["tdd_loop", "shaped_bursts", "spectra_qt", "zmq_precoder", "zmq_radio"]


@pytest.fixture(scope="module")
def compiled(tmp_path_factory):
    folder = tmp_path_factory.mktemp("examples")
    grcc([examples_dir() / f"{name}.grc" for name in HARDWARE + SIMULATED], folder)
    return folder


@contextlib.contextmanager
def python(folder, *arguments):
    variables = environment() | {"QT_QPA_PLATFORM": "offscreen"}
    command = [sys.executable, *map(str, arguments)]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    with subprocess.Popen(command, cwd=folder, env=variables, **pipes) as child:
        try:
            yield child
        finally:
            child.kill()


def output(child):
    text, _ = child.communicate(timeout=2 * TIMEOUT)
    assert child.returncode == 0, text
    return text


def test_the_tdd_loop_ends_by_itself_and_prints_only_its_report(compiled):
    with python(compiled, "tdd_loop.py", "--vectors", 2500) as child:
        estimates, evm = re.fullmatch(r"(\d+) estimates +EVM (\S+) dB.*\n", output(child)).groups()
    assert estimates == "3"
    assert float(evm) < -25


def tdd_loop(compiled, chunk=10**7, **parameters):
    top = load(compiled / "tdd_loop.py")(vectors=3001, **parameters)
    sink = Sink(top, top.downlink)
    run(top, chunk)
    return sink.data(), top.receiver.evm_db()


def test_the_tdd_loop_gives_the_same_samples_however_it_is_scheduled(compiled):
    first, second = (tdd_loop(compiled, chunk)[0] for chunk in (10**7, 37))
    assert len(first) == 3001
    np.testing.assert_array_equal(first, second)


def test_the_tdd_loop_is_limited_by_its_estimates_and_needs_its_calibration(compiled):
    # Each entry of H errs by 1/(M·SNR·T), and zero forcing sends ‖w‖² = ρ·K·M/(M − K).
    theory = 10 * np.log10(16 / (64 - 16) / (1 * 32))
    assert tdd_loop(compiled, uplink_snr_db=0)[1] == pytest.approx(theory, abs=0.3)
    assert tdd_loop(compiled, calibrate=0)[1] > 0


def test_the_bursts_arrive_whole(compiled):
    with python(compiled, "shaped_bursts.py") as child:
        text = output(child)
    lengths = re.findall(r"Offset: (\d+) .*packet_len +Value: (\d+)", text)
    assert lengths == [(str(burst * 1460), "1460") for burst in range(3)]
    symbols, evm = re.search(r"(\d+) symbols +EVM (\S+) dB", text).groups()
    assert symbols == "999"
    assert float(evm) < -25


SPECTRA = """
wait_until(lambda: top.users_rls.aclr_db() - 15 > top.users_rzf.aclr_db() > 20)
wait_until(lambda: top.users_rzf.aclr_db() > top.antennas_rls.aclr_db() > 20)
wait_until(lambda: top.antenna_plot.nitems_read(0) and top.user_plot.nitems_read(0))
top.set_papr_db(10.0)
wait_until(lambda: min(top.antennas_rls.aclr_db(), top.antennas_rzf.aclr_db()) > 45)
"""


def test_the_spectra_follow_their_slider(compiled):
    with python(compiled, "-c", qt_program("spectra_qt", SPECTRA)) as child:
        output(child)


def link():
    """The arguments of both processes, on two free ports of the loopback interface."""
    with socket.socket() as first, socket.socket() as second:
        arguments = []
        for name, each in ("samples", first), ("csi", second):
            each.bind(("127.0.0.1", 0))
            arguments += [f"--{name}-address", f"tcp://127.0.0.1:{each.getsockname()[1]}"]
    return arguments


def one_process_rss_db(vectors):
    r, top = rls_precoding, gr.top_block()
    symbols, probe = r.symbol_source(16, length=vectors), r.rss_probe(16)
    precoder = r.rls_precoder(64, 16, rho="auto", papr_db=5.0, peak_power=1.0)
    channel = r.mimo_channel(64, 16)
    top.connect(symbols, precoder, r.saleh_pa(64), channel, probe)
    top.connect(symbols, (probe, 1))
    top.msg_connect(channel, "csi", precoder, "csi")
    run(top)
    return probe.rss_db()


@pytest.mark.parametrize("first", ["precoder", "radio"])
def test_two_processes_lose_nothing_and_equal_one(compiled, first):
    vectors = 60_001  # past the CSI that the radio announces before any sample
    addresses = link()
    commands = {
        "precoder": ["zmq_precoder.py", *addresses],
        "radio": ["zmq_radio.py", *addresses, "--vectors", vectors],
    }
    with contextlib.ExitStack() as stack:
        children = {first: stack.enter_context(python(compiled, *commands.pop(first)))}
        with pytest.raises(subprocess.TimeoutExpired):  # alone, it waits
            children[first].wait(1.5)
        second, command = commands.popitem()
        children[second] = stack.enter_context(python(compiled, *command))
        report = output(children["radio"])
        assert children["precoder"].poll() is None  # ZeroMQ drops what an ending process holds
    assert f"{vectors} vectors   RSS {one_process_rss_db(vectors):.4f} dB" in report


def calls(script, pattern):
    """The calls in a script of the functions whose dotted name matches."""
    nodes = ast.walk(ast.parse(script.read_text()))
    found = (node for node in nodes if isinstance(node, ast.Call))
    return [call for call in found if re.fullmatch(pattern, ast.unparse(call.func))]


@pytest.mark.parametrize("name", HARDWARE)
def test_hardware_examples_call_only_what_their_radios_have(compiled, name):
    driver = name.split("_")[0].replace("usrp", "uhd")
    module = pytest.importorskip(f"gnuradio.{driver}")
    kinds = [module.usrp_sink, module.usrp_source] if driver == "uhd" else [module.sink]
    found = calls(compiled / f"{name}.py", r"(self\.)?(radio|users_radio|array)\.\w+")
    methods = {call.func.attr for call in found}
    assert len(methods) > 5
    assert [each for each in methods if not all(hasattr(kind, each) for kind in kinds)] == []


@pytest.mark.parametrize("name", HARDWARE)
def test_hardware_examples_send_only_what_passed_the_guard(compiled, name):
    wires = [
        re.findall(r"self\.(\w+), (\d+)", ast.unparse(call))
        for call in calls(compiled / f"{name}.py", r"self\.connect")
    ]
    feeder = {to: start for start, to in wires}
    inputs = [to for to in feeder if to[0] in ("radio", "users_radio", "array")]
    assert len(inputs) > 1
    assert [feeder[to] for to in inputs] == [("split", port) for _, port in inputs]
    assert feeder["split", "0"] == ("guard", "0")


@pytest.mark.parametrize("name", [name for name in HARDWARE if name.startswith("usrp")])
def test_timed_tuning_reaches_every_motherboard(compiled, name):
    found = calls(compiled / f"{name}.py", r".*_command_time")  # by default, only the first
    assert [ast.unparse(call.args[-1]) for call in found] == ["uhd.ALL_MBOARDS"] * 2


@pytest.mark.parametrize("name", [name for name in HARDWARE if name.endswith("transmitter")])
def test_transmitters_send_zeros_while_there_is_no_csi(compiled, name):
    (call,) = calls(compiled / f"{name}.py", r"rls_precoding\.wideband_precoder")
    assert "without_csi='zeros'" in ast.unparse(call)
