"""Build and run small flowgraphs, always with a time-out."""

import contextlib
import threading
import time

import numpy as np
import pmt
from gnuradio import blocks, gr

TIMEOUT = 30.0


def wait(top, timeout=TIMEOUT):
    """Wait for a started flowgraph to end by itself."""
    waiter = threading.Thread(target=gr.top_block_wait_unlocked, args=[top._impl], daemon=True)
    waiter.start()
    waiter.join(timeout)
    if waiter.is_alive():
        top.stop()
        waiter.join(5)
        raise TimeoutError(f"the flowgraph did not end within {timeout} s")


def run(top, max_noutput_items=10_000_000):
    top.start(max_noutput_items)
    wait(top)


@contextlib.contextmanager
def running(top):
    top.start()
    try:
        yield top
    finally:
        top.stop()
        wait(top)


def wait_until(condition, timeout=TIMEOUT):
    deadline = time.monotonic() + timeout
    while not condition():
        if time.monotonic() > deadline:
            raise TimeoutError(f"the condition did not hold within {timeout} s")
        time.sleep(0.002)


def tag(offset, key, value=pmt.PMT_T):
    return gr.python_to_tag({"offset": offset, "key": pmt.intern(key), "value": value})


def source(vectors, tags=(), repeat=False):
    """A stock source of the rows of `vectors`."""
    vectors = np.asarray(vectors, np.complex64)
    return blocks.vector_source_c(vectors.ravel().tolist(), repeat, vectors.shape[1], list(tags))


class Sink:
    """A stock sink on one output of one of our blocks."""

    def __init__(self, top, block, port=0):
        self._item = block.out_sig().port_types(port + 1)[port]
        kind = {"c": "c", "f": "f", "i": "i", "u": "b"}[self._item.base.kind]
        self._length = self._item.itemsize // self._item.base.itemsize
        self.block = getattr(blocks, f"vector_sink_{kind}")(self._length)
        top.connect((block, port), self.block)

    def data(self):
        return np.array(self.block.data(), self._item.base).reshape(-1, self._length)

    def tags(self, key):
        """Return (offset, value) for each tag with this key."""
        found = (each for each in self.block.tags() if str(each.key) == key)
        return [(each.offset, pmt.to_python(each.value)) for each in found]


def wire(block, *inputs, tags=(), outputs=1):
    """Return a flowgraph that feeds `inputs` to `block`, and its sinks. Tags go on input 0."""
    top = gr.top_block()
    for port, vectors in enumerate(inputs):
        top.connect(source(vectors, () if port else tags), (block, port))
    return top, *(Sink(top, block, port) for port in range(outputs))


def through(block, *inputs, tags=(), max_noutput_items=10_000_000):
    """Run `inputs` through `block`, and return its first output."""
    top, sink = wire(block, *inputs, tags=tags)
    run(top, max_noutput_items)
    assert block.error is None
    return sink.data()


def post(block, message, port="csi"):
    block.to_basic_block()._post(pmt.intern(port), message)


def listen(top, block, port):
    """Return a function that gives the messages which `block` has sent on `port`."""
    store = blocks.message_debug()
    top.msg_connect((block, port), (store, "store"))
    return lambda: [store.get_message(i) for i in range(store.num_messages())]


def logged(capfd):
    """Return what GNU Radio has logged since the last call. Its version decides the stream."""
    return "".join(capfd.readouterr())
