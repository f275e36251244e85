"""Compiling and running the example flowgraphs."""

import runpy
import shutil
import subprocess
import tempfile
from pathlib import Path
from typing import Any

from .installation import environment, examples_dir


def tool(name: str) -> str:
    """Return the path of one of GNU Radio's programs."""
    if (path := shutil.which(name)) is None:
        raise FileNotFoundError(f"{name} is not on PATH; install GNU Radio 3.10")
    return path


def compiled(name: str) -> Any:
    """Return the class that grcc makes of a flowgraph."""
    example = examples_dir() / f"{name}.grc"
    with tempfile.TemporaryDirectory() as folder:
        command = [tool("grcc"), "--output", folder, str(example)]
        run = subprocess.run(command, env=environment(), capture_output=True, text=True)
        script = Path(folder, f"{example.stem}.py")
        if run.returncode or not script.exists():
            raise ValueError(f"grcc cannot compile {example}:\n{run.stdout}{run.stderr}")
        return runpy.run_path(str(script))[example.stem]


def run_to_end(flowgraph: Any) -> None:
    """Run a finite flowgraph, and raise if one of our blocks stopped it."""
    from gnuradio import gr

    flowgraph.handle_sigint = False  # a table of half a run would pass for the whole
    try:
        flowgraph.run()
    finally:
        flowgraph.stop()
        flowgraph.wait()
    for block in vars(flowgraph).values():
        if isinstance(block, gr.sync_block) and (error := getattr(block, "error", None)):
            raise ValueError(f"{block.name()} stopped the flowgraph: {error}")
