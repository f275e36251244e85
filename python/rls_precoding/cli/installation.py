"""Where this copy's files are, and how to show them to GNU Radio's tools."""

import inspect
import os
from pathlib import Path
from typing import Any

_PACKAGE = Path(__file__).absolute().parents[1]


def python_dir() -> Path:
    """Return the folder that holds `gnuradio/rls_precoding`."""
    return _PACKAGE.parents[1]


def examples_dir() -> Path:
    """Return the folder of the example flowgraphs."""
    return _data_dirs()[0]


def blocks_dir() -> Path:
    """Return the folder of our Companion block definitions; others' may be in it too."""
    return _data_dirs()[1]


def search_paths() -> dict[str, Path]:
    """Return the folder that each variable must name for GNU Radio's tools to find this copy."""
    return {"PYTHONPATH": python_dir(), "GRC_BLOCKS_PATH": blocks_dir()}


def environment() -> dict[str, str]:
    """Return the environment in which grcc, Companion and their flowgraphs use this copy."""
    variables = dict(os.environ)
    for name, folder in search_paths().items():
        variables[name] = os.pathsep.join(filter(None, [str(folder), variables.get(name)]))
    return variables


def companion() -> Any:
    """Return Companion without its window, and with no block loaded yet."""
    from gnuradio import gr
    from gnuradio.grc.core.platform import Platform

    parts = gr.major_version(), gr.api_version(), gr.minor_version()
    settings = {"version": gr.version(), "version_parts": parts, "prefs": gr.prefs()}
    if "install_prefix" in inspect.signature(Platform.Config).parameters:  # after 3.10
        settings["install_prefix"] = gr.prefix()
    return Platform(**settings)


def _data_dirs() -> tuple[Path, Path]:
    checkout = _PACKAGE.resolve().parents[1]
    if (checkout / "CMakeLists.txt").is_file() and (checkout / "grc").is_dir():
        return checkout / "examples", checkout / "grc"
    # CMake and pip both put share/ in the prefix, at a depth that depends on the distribution.
    for prefix in _PACKAGE.parents:
        share = prefix / "share" / "gnuradio"
        if (share / "examples" / "rls_precoding").is_dir():
            return share / "examples" / "rls_precoding", share / "grc" / "blocks"
    raise FileNotFoundError(
        f"no folder above {_PACKAGE} holds share/gnuradio/examples/rls_precoding; "
        "install again, with the Python package inside the prefix"
    )
