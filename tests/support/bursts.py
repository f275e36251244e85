"""Bursts and their tags."""

import pmt
from gnuradio import gr

from .flowgraphs import Sink, run, source, tag


def result(block, x, tags, chunk=10_000):
    """Return the output of a block or a list of them, and its sorted (offset, key, value)."""
    top, chain = gr.top_block(), block if isinstance(block, list) else [block]
    top.connect(source(x, tags), *chain)
    sink = Sink(top, chain[-1])
    run(top, chunk)
    assert all(each.error is None for each in chain)
    return sink.data(), summary(sink.block.tags())


def summary(tags):
    return sorted((each.offset, str(each.key), pmt.to_python(each.value)) for each in tags)


def framing(lengths, style):
    """The tags of bursts that follow one another."""
    tags, start = [], 0
    for number, length in enumerate(lengths):
        time = pmt.make_tuple(pmt.from_uint64(number), pmt.from_double(0.25))
        tags.append(tag(start, "tx_time", time))
        if style != "edges":
            tags.append(tag(start, "packet_len", pmt.from_long(length)))
        if style != "length":
            tags += [tag(start, "tx_sob"), tag(start + length - 1, "tx_eob")]
        start += length
    return tags
