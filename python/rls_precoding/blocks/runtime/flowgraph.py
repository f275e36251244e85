"""What a block must know about its flowgraph, and GNU Radio does not tell it.

GNU Radio keeps only a borrowed pointer to a Python block, and gives a block no way to reach its
top block. Two calls give it away, since their arguments can be read from the stack: `connect`
calls the block's `to_basic_block`, and the top block's `start` waits for the block's own. Should
a later GNU Radio change that, blocks are kept for ever instead, which is safe.
"""

import atexit
import sys
import threading
import weakref
from types import FrameType
from typing import Any

import pmt
from gnuradio import gr

SYSTEM_PORT = pmt.intern("system")
_DONE = pmt.cons(pmt.intern("done"), pmt.from_long(1))
_END_PORT = pmt.intern("_end")

_contexts: "weakref.WeakSet[Context]" = weakref.WeakSet()
_kept: set[Any] = set()  # blocks with no known top block to keep them alive
# Destroying a running top block waits for its threads while holding the GIL that they need.
_started: set[Any] = set()


class Context:
    """One block's ties to the flowgraph that it runs in."""

    def __init__(self, gateway: Any) -> None:
        self._gateway = gateway
        self._top: weakref.ref[Any] | None = None
        self._nested = False
        self.running = False
        self._known_senders: dict[int, Any] = {}  # in any flowgraph, by id
        self._message_edges: list[tuple[str, str]] = []
        self.senders: list[Any] = []  # for each message connection to us: the block, or its name
        self.ended = False  # the stream has ended, as opposed to `stop` or `lock`
        # GNU Radio tells a block's listeners when it ends, but not the block. This one never runs.
        self._listener = gr.basic_block("end_listener", None, None)
        gateway.message_port_register_out(_END_PORT)
        gateway.message_port_sub(_END_PORT, pmt.cons(self._listener.alias_pmt(), SYSTEM_PORT))
        _contexts.add(self)

    @property
    def top(self) -> Any:
        """The top block. For a block in a hierarchical block it is None until the start."""
        return self._top() if self._top else None

    def attach(self, block: Any, call: dict[str, Any]) -> None:
        """Make `block` live as long as the flowgraph that `call` is connecting it to."""
        owner = call.get("self")
        if isinstance(owner, gr.top_block):
            if not self.running:
                self._top = weakref.ref(owner)
            vars(owner).setdefault("_rls_precoding_blocks", set()).add(block)
            _started.intersection_update([each.top for each in list(_contexts) if each.running])
        elif owner is not None:
            self._nested = True  # Python may drop a hierarchical block that is still in use
        if self._nested or self.top is None:
            _kept.add(block)
        else:
            _kept.discard(block)
        if call.get("dst") is block:
            self._known_senders[id(call["src"])] = call["src"]

    def started(self) -> None:
        """Note that the block's thread has begun, and look up who sends to it in this run."""
        self.running, self.ended = True, False
        name = self._gateway.alias()
        for top in _starting_top_blocks():
            if any(name in edge for edge in _edges(top.edge_list() + top.msg_edge_list())):
                self._top = weakref.ref(top)
        if (top := self.top) is not None:
            _started.add(top)
            self._message_edges = _edges(top.msg_edge_list())
            known = {sender.alias(): sender for sender in self._known_senders.values()}
            self.senders = [known.get(src, src) for src, dst in self._message_edges if dst == name]
        # An order to end may be left from the last run. Our own blocks each see to their own.
        others = [
            each for each in self.senders if not isinstance(getattr(each, "context", None), Context)
        ]
        for block in [self._gateway, *filter(_only_sends_messages, others)]:
            while block.delete_head_nowait(SYSTEM_PORT) is not None:
                pass

    def stopped(self) -> None:
        """Note that the block's thread ends. If its stream has, end senders that only feed us.

        A Message Strobe would otherwise keep a finite flowgraph running for ever.
        """
        self.ended = self._listener.delete_head_nowait(SYSTEM_PORT) is not None
        if self.ended and self.senders:
            ended = {each._gateway.alias() for each in list(_contexts) if each.ended}
            for sender in filter(_only_sends_messages, self.senders):
                if all(dst in ended for src, dst in self._message_edges if src == sender.alias()):
                    end(sender)

    def stop_flowgraph(self) -> None:
        """Stop every block, those that share no stream with this one included."""
        if (top := self.top) is not None:
            # `stop` takes a lock that `start` and `unlock` hold while they wait for this thread.
            threading.Thread(target=top.stop, daemon=True).start()


def end(block: Any) -> None:
    """End a block that has no streams, and would otherwise keep its flowgraph running."""
    block._post(SYSTEM_PORT, _DONE)


def connect_arguments(frame: FrameType | None) -> dict[str, Any]:
    """Return the variables of the `connect`, or the like, that runs in `frame`; else none."""
    while frame is not None and frame.f_globals.get("__name__") == gr.hier_block2.__module__:
        if "self" in frame.f_locals:
            return dict(frame.f_locals)
        frame = frame.f_back
    return {}


def _starting_top_blocks() -> list[Any]:
    calls = (gr.top_block.start.__code__, gr.top_block.unlock.__code__)
    return [
        each.f_locals["self"] for each in sys._current_frames().values() if each.f_code in calls
    ]


def _edges(listing: str) -> list[tuple[str, str]]:
    """Return the two blocks' names from each line `source:port->sink:port`."""
    ends = (line.partition("->") for line in listing.splitlines())
    return [(src.rpartition(":")[0], dst.rpartition(":")[0]) for src, _, dst in ends]


def _only_sends_messages(block: Any) -> bool:
    block = getattr(block, "gateway", block)
    return (
        isinstance(block, gr.block)
        and block.input_signature().max_streams() == 0
        and block.output_signature().max_streams() == 0
    )


@atexit.register
def _stop_at_exit() -> None:
    """A block's thread that calls into a finalised interpreter aborts the process."""
    for top in {each.top for each in list(_contexts) if each.running} - {None}:
        top.stop()
        top.wait()
