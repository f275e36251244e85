"""No block hangs, crashes or emits garbage: ordinary mistakes, tried on every block."""

import gc
import inspect
import itertools
import re
import signal
import subprocess
import sys
import threading
import time
import tracemalloc
import weakref
from pathlib import Path

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, rls_precoding
from gnuradio.rls_precoding import core
from gnuradio.rls_precoding.blocks.runtime.block import Block, vector
from gnuradio.rls_precoding.cli.installation import environment
from support.flowgraphs import (
    TIMEOUT,
    Sink,
    logged,
    post,
    run,
    running,
    source,
    tag,
    through,
    wait_until,
    wire,
)
from support.signals import gaussian

N = 201


def channel(m, k):
    """Any H will do; for sizes that must be refused, one that takes no memory."""
    if 0 < m < 10**4:
        return gaussian(np.random.default_rng(0), m, k) / np.sqrt(m)
    return np.ones((1, 1))


r = rls_precoding
SPECIMENS = {
    "amplifier": lambda m, k: r.amplifier(m, core.Rapp()),
    "amplifier_tracker": lambda m, k: r.amplifier_tracker(m, samples=4096, max_delay=64),
    "channel_estimator": lambda m, k: r.channel_estimator(m, k, k),
    "csi_source": lambda m, k: r.csi_source(m, k, channel(m, k), coherence=50),
    "dac_guard": lambda m, k: r.dac_guard(m),
    "linear_precoder": lambda m, k: r.linear_precoder(m, k, channel(m, k)),
    "matched_filter": lambda m, k: r.matched_filter(k),
    "mimo_channel": lambda m, k: r.mimo_channel(m, k, coherence=50),
    "ofdm_demodulator": lambda m, k: r.ofdm_demodulator(k, core.Ofdm(4, 2, 2)),
    "ofdm_modulator": lambda m, k: r.ofdm_modulator(k, core.Ofdm(4, 2, 2)),
    "multipath_channel": lambda m, k: r.multipath_channel(m, k, length=4, coherence=50),
    "pilot_source": lambda m, k: r.pilot_source(k, k, coherence=50),
    "predistorter": lambda m, k: r.predistorter(m, core.example_amplifier()),
    "pulse_shaper": lambda m, k: r.pulse_shaper(k),
    "rls_precoder": lambda m, k: r.rls_precoder(m, k, channel(m, k)),
    "rss_probe": lambda m, k: r.rss_probe(k, summary=False),
    "saleh_pa": lambda m, k: r.saleh_pa(m),
    "spectrum_probe": lambda m, k: r.spectrum_probe(m, summary=False),
    "symbol_source": lambda m, k: r.symbol_source(k),
    "user_receiver": lambda m, k: r.user_receiver(k, summary=False),
    "wideband_channel_estimator": lambda m, k: r.wideband_channel_estimator(
        m, k, 2 * k + 16, bandwidth=1, taps=2, force=True
    ),
    "wideband_linear_precoder": lambda m, k: r.wideband_linear_precoder(
        m, k, channel(m, k), bandwidth=0.25
    ),
    "wideband_precoder": lambda m, k: r.wideband_precoder(m, k, channel(m, k), bandwidth=0.25),
    "wideband_pilot_source": lambda m, k: r.wideband_pilot_source(
        k, 2 * k + 16, bandwidth=1, coherence=50
    ),
}
PRECODERS = ["rls_precoder", "linear_precoder"]
MEMORYLESS = [*PRECODERS, "amplifier", "saleh_pa", "mimo_channel", "dac_guard"]

# Valid arguments for every setter, at 8 × 2. A word in their place is invalid for all.
SETTINGS = {
    "set_amplifier": [core.Rapp(), 0.5],
    "set_calibration": [np.full(8, 1j)],
    "set_channel": [2 * channel(8, 2)],
    "set_channel_power": [2.0],
    "set_csi_error": [0.01],
    "set_epsilon": [0.01],
    "set_evm_db": None,  # valid only while tuning
    "set_frequency_offset": [0.001],
    "set_full_scale": [0.5],
    "set_gain": [0.5],
    "set_goal": [0, None],
    "set_impairments": [0.0, 0.0],
    "set_index": [0],
    "set_l1": [0.01],
    "set_lam": [0.1],
    "set_method": ["ls"],
    "set_modulation": ["psk8"],
    "set_noise_power": [0.1],
    "set_pa": [core.Rapp()],
    "set_papr_db": None,  # valid only while tuning; test_downlink.py has that
    "set_parameters": [2.0, 1.0, 4.0, 9.0],
    "set_peak_power": [0.5],
    "set_rho": [0.5],
    "set_symbol_power": [2.0],
    "set_theta": [0.01],
    "set_user_power": [[1.0, 2.0]],
}

every_block = pytest.mark.parametrize("name", SPECIMENS)


def inputs_for(block, vectors=N):
    rng = np.random.default_rng(0)
    return [0.3 * gaussian(rng, vectors, item.itemsize // 8) for item in block.in_sig()]


def flowgraph(block, endless=False, top=None):
    """Put stock blocks around `block`, and return the top block alone."""
    top = top or gr.top_block()
    for port, vectors in enumerate(inputs_for(block)):
        top.connect(source(vectors, repeat=endless), (block, port))
    for item in list(block.out_sig())[:1]:
        finite_source = not endless and not list(block.in_sig())
        head = [blocks.head(item.itemsize, N)] if finite_source else []
        top.connect(block, *head, blocks.null_sink(item.itemsize))
    return top


def moves(block):
    start = block.position()
    wait_until(lambda: block.position() > start)


def test_every_block_has_a_specimen():
    exported = {name: getattr(r, name) for name in r.__all__}
    classes = {name for name, value in exported.items() if inspect.isclass(value)}
    assert classes == {*SPECIMENS, "csi_sink", "file_sender", "file_receiver"}  # no samples
    assert all(issubclass(exported[name], Block) for name in classes)


@every_block
def test_lives_as_long_as_its_flowgraph_and_no_longer(name):
    block = SPECIMENS[name](8, 2)
    top, alive = flowgraph(block), weakref.ref(block)
    del block
    gc.collect()
    assert alive() is not None
    run(top)
    assert alive().position() > 0
    del top
    flowgraph(r.rss_probe(1))  # the last flowgraph to run is held until the next is built
    gc.collect()
    assert alive() is None


def test_lives_inside_a_hierarchical_block_that_python_has_dropped():
    def build():
        port = gr.io_signature(1, 1, 8)
        outer, block = gr.hier_block2("outer", port, port), r.saleh_pa(1)
        outer.connect(outer, block, outer)
        top, sink = gr.top_block(), blocks.vector_sink_c()
        top.connect(source(np.ones((N, 1))), outer, sink)
        return top, sink, weakref.ref(block)

    top, sink, alive = build()
    gc.collect()
    assert alive() is not None
    run(top)
    assert len(sink.data()) == N


def explode(*_):
    raise ZeroDivisionError("an {unexpected} fault")


def assert_ends_with_a_message(top, capfd):
    top.connect(blocks.null_source(1), blocks.throttle(1, 1e6), blocks.null_sink(1))  # unrelated
    run(top)
    assert logged(capfd).count("stopping the flowgraph: ZeroDivisionError: an {unexpected}") == 1


@every_block
@pytest.mark.parametrize("where", ["work", "reset"])
def test_an_exception_ends_the_whole_flowgraph(name, where, capfd):
    block = SPECIMENS[name](8, 2)
    setattr(block, "feed" if where == "work" and hasattr(block, "feed") else where, explode)
    assert_ends_with_a_message(flowgraph(block, endless=True), capfd)
    assert isinstance(block.error, ZeroDivisionError)


def test_an_exception_in_a_handler_ends_the_flowgraph(capfd):
    block = r.rls_precoder(8, 2)  # waits for CSI
    block.message_input("fault", explode)
    post(block, pmt.PMT_T, "fault")
    assert_ends_with_a_message(flowgraph(block, endless=True), capfd)


def test_an_exception_in_stop_is_logged(capfd):
    block = r.saleh_pa(2)
    block.on_stop = explode
    run(flowgraph(block))
    assert "ZeroDivisionError" in logged(capfd)


def test_a_users_amplifier_function_that_fails_on_the_stream_ends_the_flowgraph(capfd):
    def function(x):
        return x if np.abs(x).max() < 50 else explode()

    top, block = gr.top_block(), r.amplifier(1, core.Custom(function, max_input=1.0))
    top.connect(source([[0.5], [100]], repeat=True), block, blocks.null_sink(8))
    assert_ends_with_a_message(top, capfd)


def test_a_blocks_thread_keeps_its_python_state_from_start_to_stop():
    """Making a new one for each call would halve the rate with small buffers."""
    local, block, seen = threading.local(), r.saleh_pa(2), []
    # Not an array: freeing one with the thread's state crashes Python 3.13, in stock blocks too.
    block.on_start = lambda: setattr(local, "owned", set())
    block.on_stop = lambda: seen.append(weakref.ref(local.owned))
    run(flowgraph(block))
    assert block.error is None
    wait_until(lambda: seen[0]() is None)


def test_inputs_are_read_only():
    class scribbler(Block):
        def work(self, input_items, output_items):
            input_items[0][:] = 0

    block = scribbler("scribbler", [vector(1)])
    run(flowgraph(block))
    assert "read-only" in str(block.error)


@every_block
def test_stop_start_lock_and_unlock(name):
    block = SPECIMENS[name](8, 2)
    top, sizes = flowgraph(block, endless=True), set()
    for _ in range(2):
        with running(top):
            moves(block)
            top.lock()
            top.unlock()
            moves(block)
        if list(block.out_sig()):
            sizes.add((block.min_output_buffer(0), block.max_output_buffer(0)))
    assert block.error is None
    assert all(least > 0 and most == -1 for least, most in sizes)  # else a restart is slow


@pytest.mark.parametrize("name", sorted(set(SPECIMENS) - {"symbol_source"}))
def test_a_corrupt_vector_leaves_only_finite_results(name):
    block = SPECIMENS[name](8, 2)
    inputs = inputs_for(block, 4000)
    for x in inputs:
        x[[40, 100, 150], 1] = np.nan, np.inf, 1e30
    top, *sinks = wire(block, *inputs, outputs=len(list(block.out_sig())[:1]))
    run(top)
    assert block.error is None
    for sink in sinks:
        assert np.abs(sink.data()).max() < 1e3
    for getter in "rss", "evm_db", "papr_db":
        if hasattr(type(block), getter):
            assert np.all(np.abs(getattr(block, getter)()) < 1e3)


@pytest.mark.parametrize("name", MEMORYLESS)
@pytest.mark.parametrize("value", [np.nan, np.inf, -1j * 1e30])
def test_a_corrupt_vector_is_counted_and_its_neighbours_are_untouched(name, value, capfd):
    clean, block = (SPECIMENS[name](8, 2) for _ in range(2))
    (x,) = inputs_for(block)
    expected, bad = through(clean, x), [0, 77, N - 1]
    x[bad, 1] = value
    result = through(block, x)
    np.testing.assert_array_equal(np.delete(result, bad, 0), np.delete(expected, bad, 0))
    assert np.abs(result[bad]).max() <= 1
    if name != "dac_guard":  # which counts samples
        assert block.counters()["invalid"] == 3
        assert "3 vectors held NaN" in logged(capfd)


@pytest.mark.parametrize("window", [0, 50])
def test_corrupt_vectors_do_not_flatter_the_statistics(window):
    s = np.full((N, 2), (1 + 1j) / np.sqrt(2))
    y = -s  # every symbol is wrong, by 4 in power
    y[::2] = np.nan
    probe = r.rss_probe(2, window=window)
    receiver = r.user_receiver(2, "qpsk", pilots=0, window=window)
    for block in probe, receiver:
        run(*wire(block, y, s, outputs=0), 7)
        assert block.counters() == {"vectors": window or 100, "invalid": 101}
    assert (probe.rss(), receiver.ber()) == pytest.approx((4, 1))


def test_a_users_function_that_fails_in_a_setter_is_logged(capfd):
    assert not SPECIMENS["rls_precoder"](8, 2).configure(theta=0.1, regularizer=explode)
    assert "an {unexpected} fault" in logged(capfd)


@every_block
def test_setters_under_load(name, capfd):
    block = SPECIMENS[name](8, 2)
    setters = [each for each in dir(type(block)) if each.startswith("set_")]
    setters.remove("set_msg_handler")
    with running(flowgraph(block, endless=True)):
        for _, each in itertools.product(range(3), setters):
            valid = SETTINGS[each]
            assert valid is None or getattr(block, each)(*valid)
            assert not getattr(block, each)(*["nonsense"] * len(valid or [1]))
        moves(block)
    assert block.error is None
    assert not setters or "keeps the old value" in logged(capfd)


@pytest.mark.parametrize("name", MEMORYLESS)
def test_an_invalid_value_keeps_the_old_one(name):
    untouched, block = (SPECIMENS[name](8, 2) for _ in range(2))
    for each, valid in SETTINGS.items():
        if hasattr(type(block), each):
            assert not getattr(block, each)(*[np.nan] * len(valid or [1]))
    (x,) = inputs_for(block)
    np.testing.assert_array_equal(through(block, x), through(untouched, x))


# Nine white samples are no healthy input for the wideband precoders, which have their own test.
@pytest.mark.parametrize("name", [n for n in SPECIMENS if not re.match("wideband.*precoder", n)])
@pytest.mark.parametrize(("m", "k"), [(1, 1), (1, 3), (1201, 1), (3, 601)])
def test_odd_sizes_run_without_a_warning(name, m, k, capfd):
    block, top = SPECIMENS[name](m, k), gr.top_block()
    for port, vectors in enumerate(inputs_for(block, 9)):
        stock = source(vectors)
        stock.set_min_output_buffer(0, 512)  # or that block would warn
        top.connect(stock, (block, port))
    for item in list(block.out_sig())[:1]:
        top.connect(block, blocks.null_sink(item.itemsize))
    with running(top):
        wait_until(block.position)
    assert block.error is None
    # Nine vectors of noise, perhaps for more users than antennas, deserve these.
    deserved = re.compile("converging|can tell apart|it was forced|too short|out of reach|mask")
    assert [line for line in logged(capfd).splitlines() if not deserved.search(line)] == []


@every_block
@pytest.mark.parametrize("size", [0, -1, 10**9])
def test_an_impossible_size_is_refused_before_any_allocation(name, size):
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match=r"from 1 to \d+"):
            SPECIMENS[name](size, size)
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak < 10 << 20


@pytest.mark.parametrize("name", [*MEMORYLESS, "user_receiver"])
@pytest.mark.parametrize("chunk", [5, 1000])
def test_a_burst_of_odd_length_passes_whole_with_each_tag_once(name, chunk):
    block, top = SPECIMENS[name](8, 2), gr.top_block()
    where = {"tx_time": 0, "tx_sob": 0, "packet_len": 0, "tx_eob": N - 1}
    for port, vectors in enumerate(inputs_for(block)):
        burst = source(vectors, [tag(offset, key) for key, offset in where.items()])
        # The stream then stays open but silent, as a radio's does between bursts.
        size = vectors[0].nbytes
        mux = blocks.stream_mux(size, [N, 1])
        silent = Block("silent", [], [vector(vectors.shape[1])])
        silent.work = lambda *_: 0
        top.connect(burst, mux, (block, port))
        top.connect(silent, (mux, 1))
    sink = Sink(top, block)
    block.set_max_noutput_items(chunk)
    with running(top):
        wait_until(lambda: len(sink.data()) == N)
    for key, offset in where.items():
        assert sink.tags(key) == [(offset, True)]


def start():
    """Start one flowgraph with every block at work, and a precoder that waits for CSI."""
    top = gr.top_block()
    top.connect(r.symbol_source(2), r.rls_precoder(8, 2), blocks.null_sink(64))
    for make in SPECIMENS.values():
        flowgraph(make(8, 2), endless=True, top=top)
    top.start()
    return top


def python(code):
    """Run `code` in a process that has `start`."""
    folders = [str(folder) for folder in Path(__file__).parents[:2]]
    imports = f"import gc, sys; sys.path += {folders}; from test_safety import start; "
    command = [sys.executable, "-W", "error", "-c", imports + code]
    pipe = subprocess.PIPE
    return subprocess.Popen(command, env=environment(), stdout=pipe, stderr=pipe, text=True)


def test_ctrl_c_while_working_and_waiting_for_csi():
    code = (
        # A shell's background job inherits an ignored SIGINT, and Python leaves it so.
        "import signal; signal.signal(signal.SIGINT, signal.default_int_handler); "
        "top = start(); print('ready', file=sys.stderr); top.wait(); sys.exit(7)"
    )
    with python(code) as child:
        try:
            while "ready" not in (line := child.stderr.readline()):
                assert line
            time.sleep(0.3)
            child.send_signal(signal.SIGINT)
            assert child.wait(TIMEOUT) == 7
        finally:
            child.kill()


def test_a_program_may_drop_a_running_flowgraph_and_exit():
    with python("start(); gc.collect(); start(); sys.exit(7)") as child:
        try:
            assert child.wait(TIMEOUT) == 7
        finally:
            child.kill()


def test_core_imports_without_gnu_radio_and_a_block_says_what_it_needs():
    code = (
        "import sys; sys.modules['gnuradio.gr'] = sys.modules['pmt'] = None\n"
        "from gnuradio import rls_precoding as r; r.core.Saleh(); r.rls_precoder"
    )
    child = subprocess.run(
        [sys.executable, "-c", code], env=environment(), capture_output=True, text=True, timeout=60
    )
    assert "ImportError: rls_precoding.rls_precoder needs GNU Radio 3.10" in child.stderr
