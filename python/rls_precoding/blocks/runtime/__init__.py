"""The base of every block, and every workaround for GNU Radio. Nothing else touches `gateway`.

To write a block, pick its base:

    Block              a fixed rate             work(input_items, output_items)
    VariableRateBlock  any rate                 feed(inputs, space), which calls emit(items)
    FlushingBlock      it holds items back      the same, and finish() when the input has ended
    Meter              it measures              work, summary() and a list of readouts
    SideInputBlock     two independent inputs   work, and side_work(items) on another thread

Every block may write `reset`, `on_start` and `on_stop`, and mark its setters with `@setter`. It
has `log`, `position`, `tags`, `add_tag`, `message_input` and `message_output`. Its `context` knows
who sends it messages, and whether the stream has ended or was only stopped.

A block's yml file uses `companion`. The other modules serve the bases.
"""
