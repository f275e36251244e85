"""What a block must know about its flowgraph, and GNU Radio does not tell it.

GNU Radio keeps only a borrowed pointer to a Python block, and gives a block no way to reach its
top block or the senders of its messages. `connect` and `msg_connect` do call the block's
`to_basic_block`, though, and their arguments can be read from the stack. Should a later GNU Radio
change that, blocks are kept for ever instead, which is safe.
"""

import atexit
import threading
import weakref
from types import FrameType
from typing import Any

import pmt
from gnuradio import gr

SYSTEM_PORT = pmt.intern("system")
_DONE = pmt.cons(pmt.intern("done"), pmt.from_long(1))

_links: "weakref.WeakSet[Link]" = weakref.WeakSet()
_kept: set[Any] = set()  # blocks with no known top block to keep them alive
# Destroying a running top block waits for its threads while holding the GIL that they need.
_started: set[Any] = set()


class Link:
    """One block's ties to the flowgraph."""

    def __init__(self, gateway: Any) -> None:
        self._gateway = gateway
        self._top: weakref.ref[Any] | None = None
        self._nested = False
        self._running = False
        self._finished = False
        self.senders: list[Any] = []  # one entry for each message connection to the block
        _links.add(self)

    @property
    def top(self) -> Any:
        """The top block, or None if the block sits in a hierarchical block."""
        return self._top() if self._top else None

    def attach(self, block: Any, caller: FrameType | None) -> None:
        """Make `block` live as long as the flowgraph that `caller` is connecting it to."""
        call = _connect_arguments(caller)
        owner = call.get("self")
        if isinstance(owner, gr.top_block):
            self._top = weakref.ref(owner)
            vars(owner).setdefault("_rls_precoding_blocks", set()).add(block)
            _started.intersection_update([link.top for link in list(_links) if link._running])
        elif owner is not None:
            self._nested = True  # Python may drop a hierarchical block that is still in use
        if self._nested or self.top is None:
            _kept.add(block)
        else:
            _kept.discard(block)

        if call.get("dst") is block:
            action = getattr(call.get("func"), "__name__", None)
            if action == "msg_connect":
                self.senders.append(call["src"])
            elif action == "msg_disconnect" and call["src"] in self.senders:
                self.senders.remove(call["src"])

    def started(self) -> None:
        """Note that the block's thread has begun."""
        self._running, self._finished = True, False
        if (top := self.top) is not None:
            _started.add(top)

    def stopped(self) -> None:
        """Note that the block's thread ends. If its stream has, end senders that only feed us.

        A Message Strobe would otherwise keep a finite flowgraph running for ever.
        """
        self._finished = self._gateway.detail().done()
        if self._finished and self.senders:
            finished = {link._gateway.alias() for link in list(_links) if link._finished}
            for sender in self.senders:
                if _only_sends_messages(sender) and _listeners(sender) <= finished:
                    end(sender)
        self._running = False

    def stop_flowgraph(self) -> None:
        """Stop every block, those that share no stream with this one included."""
        if (top := self.top) is not None:
            # `stop` takes a lock that `start` and `unlock` hold while they wait for this thread.
            threading.Thread(target=top.stop, daemon=True).start()


def end(block: Any) -> None:
    """End a block that has no streams, and would otherwise keep its flowgraph running."""
    block._post(SYSTEM_PORT, _DONE)


def _connect_arguments(frame: FrameType | None) -> dict[str, Any]:
    while frame is not None and frame.f_globals.get("__name__") == gr.hier_block2.__module__:
        if "self" in frame.f_locals:
            return dict(frame.f_locals)
        frame = frame.f_back
    return {}


def _only_sends_messages(block: Any) -> bool:
    block = getattr(block, "gateway", block)
    return (
        isinstance(block, gr.block)
        and block.input_signature().max_streams() == 0
        and block.output_signature().max_streams() == 0
    )


def _listeners(block: Any) -> set[str]:
    ports = block.message_ports_out()
    lists = [block.message_subscribers(pmt.vector_ref(ports, i)) for i in range(pmt.length(ports))]
    return {str(pmt.car(pmt.nth(i, each))) for each in lists for i in range(pmt.length(each))}


@atexit.register
def _stop_at_exit() -> None:
    """A block's thread that calls into a finalised interpreter aborts the process."""
    for top in {link.top for link in list(_links) if link._running} - {None}:
        top.stop()
        top.wait()
