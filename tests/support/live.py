from gnuradio import blocks
from gnuradio.rls_precoding.blocks.runtime.block import Block, vector

from .flowgraphs import source


def held_open(top, vectors, tags=()):
    """Return a stream that stays open but silent after `vectors`, as a radio's does."""
    length, width = vectors.shape
    mux, silent = blocks.stream_mux(8 * width, [length, 1]), Block("silent", [], [vector(width)])
    silent.work = lambda *_: 0
    top.connect(source(vectors, tags), mux)
    top.connect(silent, (mux, 1))
    return mux
