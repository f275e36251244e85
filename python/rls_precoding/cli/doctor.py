"""`gr_rls_precoding doctor`: finds the usual install faults and prints their remedies.

Whatever may fail to import is tried in a child process, so this module needs only the standard
library.
"""

import argparse
import re
import shlex
import shutil
import subprocess
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import Any

from . import installation, requirements

_TIMEOUT = 60.0  # seconds for each child process
_BLOCK_FILES = "rls_precoding_*.block.yml"


@dataclass(frozen=True)
class _Finding:
    text: str
    remedy: str | None = None  # None: all is well


@dataclass(frozen=True)
class _Answer:
    ok: bool
    output: str  # standard output, or after a failure standard error

    @property
    def last_line(self) -> str:
        return self.output.rpartition("\n")[2]


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "doctor",
        help="check the installation, and say how to mend it",
        description="Check the installation, and say how to mend it. Exits with 1 after a fault.",
    )
    parser.set_defaults(run=run)


def run(_: argparse.Namespace) -> int:
    faults = 0
    for finding in _examine():
        print(f"{'FAULT' if finding.remedy else 'ok':6}{finding.text}", flush=True)
        if finding.remedy:
            print(f"{'':6}remedy: {finding.remedy}")
            faults += 1
    return 1 if faults else 0


def _examine() -> Iterator[_Finding]:
    grc_python = _grc_python()
    yield (core := _core())
    yield _libraries()
    yield _copies()
    yield (gnuradio := _gnuradio(sys.executable, grc_python))
    if not (core.remedy or gnuradio.remedy):
        yield _flowgraph()
    if grc_python is None:
        return
    if grc_python != sys.executable:
        yield (gnuradio := _gnuradio(grc_python, grc_python))
    if gnuradio.remedy:
        return
    yield _flowgraph_import(grc_python)
    yield _block_path(grc_python)
    yield _gtk(grc_python)


def _ask(python: str, code: str, env: dict[str, str] | None = None) -> _Answer:
    try:
        child = subprocess.run(
            [python, "-c", code], env=env, capture_output=True, text=True, timeout=_TIMEOUT
        )
    except subprocess.TimeoutExpired:
        return _Answer(False, f"it did not end within {_TIMEOUT:g} s")
    except OSError as error:
        return _Answer(False, str(error))
    if child.returncode == 0:
        return _Answer(True, child.stdout.strip())
    return _Answer(False, child.stderr.strip() or f"Python ended with status {child.returncode}")


def _calling(module: ModuleType, call: str) -> str:
    """Return code that prints a call into one of our files, even where our package is not found."""
    return f"import runpy; print(eval({call!r}, runpy.run_path({module.__file__!r})))"


def _grc_python() -> str | None:
    """Return the interpreter of grcc, which is also that of Companion and its flowgraphs."""
    grcc = shutil.which("grcc")
    if grcc is None:
        return None
    with Path(grcc).open(errors="replace") as script:
        match = re.match(r"#!\s*(?:\S*/env\s+)?(\S*python\S*)", script.readline())
    return shutil.which(match[1]) if match else None


def _core() -> _Finding:
    folder = str(installation.python_dir())
    answer = _ask(
        sys.executable,
        f"import sys; sys.path.append({folder!r}); import gnuradio.rls_precoding.core",
    )
    if answer.ok:
        return _Finding(f"core and its native kernels load from {folder}")
    if "libhwy" in answer.output:
        remedy = "install Highway's shared library: sudo apt-get install libhwy-dev"
    else:
        remedy = (
            "build and install the module again for this interpreter: "
            f"cmake -DPython_EXECUTABLE={sys.executable}, or its own pip"
        )
    return _Finding(f"core does not load in {sys.executable}: {answer.last_line}", remedy)


def _libraries() -> _Finding:
    names = [name for name in requirements.OLDEST if name != "gnuradio"]
    answer = _ask(sys.executable, _calling(requirements, f"faults({names})"))
    if answer.ok and not answer.output:
        return _Finding(f"{', '.join(names)} import, and are new enough")
    return _Finding(
        f"in {sys.executable}, {answer.last_line}",
        "install the package python3-NAME with apt, or a newer one with pip in a venv",
    )


def _copies() -> _Finding:
    folders = (Path(entry, "gnuradio", "rls_precoding") for entry in sys.path)
    copies = sorted({str(path.resolve()) for path in folders if (path / "core").is_dir()})
    if len(copies) <= 1:
        return _Finding("no other copy of the module is on Python's path")
    return _Finding(
        f"the module is installed more than once: {', '.join(copies)}",
        "uninstall all but one; a copy beside GNU Radio itself hides every other",
    )


def _gnuradio(python: str, grc_python: str | None) -> _Finding:
    answer = _ask(python, "from gnuradio import gr; print(gr.version())")
    if answer.ok:
        oldest = requirements.OLDEST["gnuradio"]
        too_old = _ask(python, _calling(requirements, "faults(['gnuradio'])")).output
        remedy = f"install GNU Radio {oldest} or newer" if too_old else None
        return _Finding(f"GNU Radio {answer.last_line} imports in {python}", remedy)

    numpy = _ask(python, "import numpy; print(numpy.__version__, 'in', numpy.__path__[0])")
    if numpy.ok and not numpy.output.startswith("1.") and "NumPy 1.x" in answer.output:
        return _Finding(
            f"GNU Radio was built for NumPy 1, but {python} finds NumPy {numpy.output}",
            'with the pip that installed it: pip install "numpy<2" (or: pip uninstall numpy)',
        )
    if grc_python is None:
        return _Finding(
            "GNU Radio is not installed: core and the figures work, the blocks do not",
            "sudo apt-get install gnuradio",
        )
    if grc_python != python:
        return _Finding(
            f"wrong interpreter: GNU Radio serves {grc_python}, and does not import in {python}",
            f"install the module for {grc_python}, or into a venv made by "
            f"`{grc_python} -m venv --system-site-packages`",
        )
    return _Finding(
        f"GNU Radio does not import in {python}: {answer.last_line}",
        "check PYTHONPATH and LD_LIBRARY_PATH, or install GNU Radio again",
    )


def _flowgraph() -> _Finding:
    code = "from gnuradio.rls_precoding.cli.self_test import main; main()"
    answer = _ask(sys.executable, code, installation.environment())
    if answer.ok:
        return _Finding(f"a flowgraph with CSI runs: {answer.last_line}")
    return _Finding(
        f"a flowgraph with CSI fails: {answer.last_line}",
        f"`{sys.executable} -m {__package__}.self_test` shows its log: report that",
    )


def _export(variable: str) -> str:
    folder = shlex.quote(str(installation.search_paths()[variable]))
    return f"export {variable}={folder}${{{variable}:+:${variable}}}"


def _flowgraph_import(grc_python: str) -> _Finding:
    answer = _ask(grc_python, "from gnuradio.rls_precoding import core; print(core.__path__[0])")
    ours = installation.python_dir() / "gnuradio" / "rls_precoding" / "core"
    who = f"Companion's flowgraphs run in {grc_python}, which"
    if not answer.ok and "_native" in answer.output:
        return _Finding(
            f"{who} cannot load our native kernels: {answer.last_line}",
            f"build and install the module again for {grc_python}",
        )
    if not answer.ok:
        return _Finding(f"{who} fails: {answer.last_line}", _export("PYTHONPATH"))
    if Path(answer.last_line).resolve() != ours.resolve():
        other = Path(answer.last_line).parent
        return _Finding(f"{who} finds another copy of the module", f"uninstall {other}")
    return _Finding(f"{who} imports the module")


def _block_path(grc_python: str) -> _Finding:
    paths = "os.linesep.join(companion().config.block_paths)"
    answer = _ask(grc_python, _calling(installation, paths))
    if not answer.ok:
        return _Finding(f"Companion does not load: {answer.last_line}", "install GNU Radio again")
    folders = {
        file.parent.resolve()
        for folder in answer.output.splitlines()
        for file in Path(folder).rglob(_BLOCK_FILES)
    }
    ours = installation.blocks_dir().resolve()
    if ours not in folders:
        return _Finding("our blocks are not on Companion's path", _export("GRC_BLOCKS_PATH"))
    if others := sorted(map(str, folders - {ours})):
        return _Finding(
            f"Companion also finds our blocks in {', '.join(others)}, and may use those",
            f"uninstall that copy, or delete its {_BLOCK_FILES}",
        )
    return _Finding(f"Companion finds {len(list(ours.glob(_BLOCK_FILES)))} blocks in {ours}")


def _gtk(grc_python: str) -> _Finding:
    if _ask(grc_python, "import gi; gi.require_version('Gtk', '3.0')").ok:
        return _Finding("GTK 3 is there for Companion's window")
    return _Finding("Companion's window lacks GTK 3", "sudo apt-get install gir1.2-gtk-3.0")
