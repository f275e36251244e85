"""Describes the public interface of the installed module.

At a release, run this file and keep what it prints as that release's interface.json.
"""

import argparse
import inspect
import json
import re

import numpy as np
from gnuradio import gr, rls_precoding
from gnuradio.rls_precoding import core
from gnuradio.rls_precoding.cli.main import build_parser
from support.companion import platform

# Blocks inherit or override these for GNU Radio's sake; no user calls them.
BLOCK_HOOKS = {*dir(gr.sync_block), "feed", "finish", "reset", "on_start", "on_stop"}
BLOCK_BASES = {"Block", "VariableRateBlock", "FlushingBlock"}
STOCK_FIELDS = {"id", "alias", "affinity", "minoutbuf", "maxoutbuf", "comment"}


def specimens():
    """Objects whose attributes and counters show only on an instance."""
    h, r = np.eye(4, 2), rls_precoding
    return [
        *(core.RlsPrecoder(h), core.LinearPrecoder(h), core.Pulse(), core.Dac(1), core.Psk(4)),
        *(
            core.Saleh(),
            core.Rapp(),
            core.Ghorbani(),
            core.SoftLimiter(),
            core.Polynomial([1], max_input=1),
        ),
        *(core.Table([0.5, 1], [0.5, 1], [0, 0]), r.rls_precoder(4, 2), r.dac_guard(4)),
    ]


def text(value):
    return re.sub(r" at 0x\w+", "", repr(value))


def signature(function):
    """Return the names that may be given by position, and each argument's default."""
    each = inspect.signature(function).parameters.values()
    stars = {inspect.Parameter.VAR_POSITIONAL: "*", inspect.Parameter.VAR_KEYWORD: "**"}
    named = [p for p in each if p.kind not in stars and p.name != "self"]
    return {
        "positions": [p.name for p in named if p.kind != p.KEYWORD_ONLY],
        "defaults": {p.name: text(p.default) for p in named if p.default is not p.empty},
        "required": [p.name for p in named if p.default is p.empty],
        "accepts": [p.name for p in named] + [stars[p.kind] for p in each if p.kind in stars],
    }


def members(kind):
    bases = [each for each in kind.__mro__ if each.__module__.startswith(rls_precoding.__name__)]
    names = {name for base in bases if base.__name__ not in BLOCK_BASES for name in vars(base)}
    if issubclass(kind, gr.sync_block):
        names -= BLOCK_HOOKS
    return sorted(name for name in names if name == "__call__" or not name.startswith("_"))


def python_names():
    for prefix, module in ("", rls_precoding), ("core.", core):
        for name in module.__all__:
            value = getattr(module, name)
            called = callable(value) and value is not core.Precoder  # which is only a base
            yield prefix + name, signature(value) if called else {}
            for member in members(value) if isinstance(value, type) else ():
                found = getattr(value, member)
                yield f"{prefix}{name}.{member}", signature(found) if callable(found) else {}
    for each in specimens():
        name = type(each).__name__
        if isinstance(each, gr.sync_block):
            yield f"{name}.counters()", {"accepts": list(each.counters())}
        else:
            for attribute in (n for n in dir(each) if not n.startswith("_")):
                if not inspect.isroutine(getattr(each, attribute)):
                    yield f"core.{name}().{attribute}", {}


def saved_block(key, fields):
    """Return the block that Companion makes of a saved one which names only `fields`."""
    graph = platform().make_flow_graph()
    entry = {"name": "block", "id": key, "parameters": fields, "states": {}}
    options = {"parameters": {"id": "top"}, "states": {}}
    graph.import_data(
        {"options": options, "blocks": [entry], "connections": [], "metadata": {"file_format": 1}}
    )
    graph.rewrite()
    return graph.get_block("block")


def ports(block):
    found = {
        f"{'in' if port.is_sink else 'out'} {port.key}": port
        for port in (*block.active_sinks, *block.active_sources)
    }
    return {
        "types": {name: f"{port.dtype} {port.vlen}" for name, port in found.items()},
        "required": [name for name, port in found.items() if not port.optional],
    }


def companion_blocks():
    for key, kind in platform().blocks.items():
        if not key.startswith("rls_precoding_"):
            continue
        block = saved_block(key, {})
        yield key, (usual := ports(block))
        for field in (
            each["id"] for each in kind.parameters_data if each["id"] not in STOCK_FIELDS
        ):
            param = block.params[field]
            options = list(param.options)
            yield f"{key}.{field}", {"defaults": {field: param.value}, "accepts": options}
            for value in options or {"0": ["1"]}.get(param.value, []):
                if (changed := ports(saved_block(key, {field: value}))) != usual:
                    yield f"{key} with {field}={value}", changed


def flags(parser, command="gr_rls_precoding"):
    actions = parser._actions
    yield command, {"required": [(a.option_strings or [a.dest])[-1] for a in actions if a.required]}
    positional = [action for action in actions if not action.option_strings]
    for action in actions:
        if isinstance(action, argparse._SubParsersAction):
            for name, each in action.choices.items():
                yield from flags(each, f"{command} {name}")
            continue
        for flag in action.option_strings or [f"#{positional.index(action) + 1}"]:
            yield (
                f"{command} {flag}",
                {
                    "defaults": {"value": text(action.default)},
                    "types": {"count": action.nargs},
                    "accepts": list(action.choices or ()),
                },
            )


def describe():
    """Return what is promised about each public name."""
    entries = [*python_names(), *companion_blocks(), *flags(build_parser())]
    return dict(sorted(entries, key=lambda entry: entry[0]))


if __name__ == "__main__":
    lines = (f"{json.dumps(name)}: {json.dumps(entry)}" for name, entry in describe().items())
    print("{", ",\n".join(lines), "}", sep="\n")
