"""The instruction set that the native kernels run with."""

import os

from ..bindings import _native
from . import checks


def instruction_sets() -> list[str]:
    """Return the instruction sets that this CPU can run the kernels with, the fastest first."""
    return _native.instruction_sets()


def instruction_set() -> str:
    """Return the one in use: the fastest, unless RLS_PRECODING_ISA names another."""
    return _native.instruction_set()


def use_instruction_set(name: str) -> None:
    """Use this instruction set for the precoders that are made from now on."""
    _native.use_instruction_set(checks.choice("the instruction set", name, instruction_sets()))


if _requested := os.environ.get("RLS_PRECODING_ISA"):
    use_instruction_set(checks.choice("RLS_PRECODING_ISA", _requested, instruction_sets()))
