"""The kernels' helper threads outlive a call, but must never be in a program's way."""

import subprocess
import sys
import textwrap

PRELUDE = """
import os, sys, threading, time
import numpy as np
from gnuradio.rls_precoding import core

rng = np.random.default_rng(0)
h, s = (rng.normal(size=(n, 8)).view(complex) for n in (16, 20000))
precoder = core.RlsPrecoder(h / 6, threads=3)
expected = core.RlsPrecoder(h / 6)(s)

def threads():
    return len(os.listdir("/proc/self/task"))

def new_threads():
    before = threads()
    assert np.array_equal(precoder(s), expected)
    return threads() - before
"""


def output_of(program):
    """Run in a process of its own, where no other test's threads come and go."""
    command = [sys.executable, "-c", PRELUDE + textwrap.dedent(program)]
    return subprocess.check_output(command, text=True, timeout=60)


def test_helpers_are_started_once_and_end_with_their_caller():
    program = """
        before = threads()
        caller = threading.Thread(target=lambda: print(new_threads(), new_threads()))
        caller.start()
        caller.join()
        while threads() > before:  # `join` returns a little before the thread is gone
            time.sleep(0.01)
    """
    assert output_of(program) == "2 0\n"


def test_a_forked_child_gets_helpers_of_its_own_and_can_exit_without_any():
    program = """
        new_threads()
        for precodes in True, False:
            if os.fork() == 0:
                sys.exit(new_threads() if precodes else 0)
            print(os.waitstatus_to_exitcode(os.wait()[1]), flush=True)
        print(new_threads())
    """
    assert output_of(program) == "2\n0\n0\n"
