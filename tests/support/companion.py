"""Companion's view of our blocks and examples."""

import functools
import runpy
import subprocess
import sys

from gnuradio.rls_precoding.cli.installation import blocks_dir, companion, environment


@functools.cache
def platform():
    """Companion's library of blocks, with ours in it."""
    library = companion()
    library.build_library(list(dict.fromkeys([*library.config.block_paths, str(blocks_dir())])))
    return library


def grcc(examples, folder):
    """Compile flowgraphs into `folder`. Give several at once: grcc is slow to start."""
    command = ["grcc", "--output", str(folder), *map(str, examples)]
    run = subprocess.run(command, env=environment(), capture_output=True, text=True, timeout=100)
    assert run.returncode == 0, run.stdout + run.stderr


def load(script):
    """Return the flowgraph class in a script that grcc wrote."""
    return runpy.run_path(str(script))[script.stem]


def qt_program(example, steps):
    """Return a program that shows a Qt example as `top`, and runs `steps` with `wait_until`."""
    return f"""
import time
from PyQt5 import Qt
from {example} import {example}

def wait_until(condition):
    while not condition():
        application.processEvents()
        time.sleep(0.01)

application = Qt.QApplication([])
top = {example}()
top.start()
if hasattr(top, "flowgraph_started"):  # in later versions, probes wait for it
    top.flowgraph_started.set()
top.show()
{steps}
top.stop()
top.wait()
"""


def run_without_a_warning(folder, example, steps):
    """Run `qt_program` off screen, in the folder where the example was compiled."""
    child = subprocess.run(
        [sys.executable, "-c", qt_program(example, steps)],
        cwd=folder,
        env=environment() | {"QT_QPA_PLATFORM": "offscreen"},
        capture_output=True,
        text=True,
        timeout=100,
    )
    assert child.returncode == 0, child.stderr
    assert ":warning:" not in child.stdout + child.stderr
