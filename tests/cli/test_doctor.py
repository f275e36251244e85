import os
import re
import shutil
import subprocess
import sys
import venv
from pathlib import Path

import pytest
from gnuradio.rls_precoding.cli import doctor as checks
from gnuradio.rls_precoding.cli import installation, requirements

ROOT = Path(__file__).parents[2]


@pytest.fixture
def env(tmp_path):
    return installation.environment() | {"HOME": str(tmp_path)}


def doctor(env, python=sys.executable):
    command = [python, "-m", "gnuradio.rls_precoding.cli", "doctor"]
    child = subprocess.run(command, env=env, capture_output=True, text=True, timeout=100)
    assert child.stderr == ""
    assert child.returncode == ("FAULT" in child.stdout)
    return child.stdout


def test_its_remedy_puts_the_blocks_on_companions_path(env):
    if str(installation.blocks_dir()).startswith("/usr/"):
        pytest.skip("Companion always searches the system's prefixes")
    del env["GRC_BLOCKS_PATH"]
    report = doctor(env)
    assert "FAULT our blocks are not on Companion's path" in report
    if "installed more than once" in report:
        pytest.skip("another copy is installed, as when ctest follows make install")

    remedy = report.split("remedy: ")[1].splitlines()[0]
    shell = ["sh", "-c", f"{remedy}; printenv GRC_BLOCKS_PATH"]
    env["GRC_BLOCKS_PATH"] = subprocess.check_output(shell, env=env, text=True).strip()
    assert "FAULT" not in doctor(env)


def test_runs_in_the_wrong_interpreter_and_says_so(env, tmp_path):
    venv.create(tmp_path / "plain", symlinks=True)  # has neither GNU Radio nor NumPy
    report = doctor(env, tmp_path / "plain/bin/python")
    assert "FAULT wrong interpreter" in report
    assert "--system-site-packages" in report
    assert "FAULT core does not load" in report


def test_finds_numpy_2_beside_gnu_radio(env, tmp_path):
    # A stand-in for such a Python; scripts/check-installs tries the real thing.
    for name, text in {
        "site/numpy/__init__.py": "__version__ = '2.1.0'",
        "site/gnuradio/__init__.py": "raise ImportError('A module compiled using NumPy 1.x')",
        "bin/python3": f'#!/bin/sh\nPYTHONPATH={tmp_path}/site exec "{sys.executable}" "$@"',
        "bin/grcc": "#!/usr/bin/env python3",
    }.items():
        file = tmp_path / name
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_text(text + "\n")
        file.chmod(0o755)
    report = doctor(env | {"PATH": str(tmp_path / "bin")})
    assert "finds NumPy 2.1.0" in report
    assert 'pip install "numpy<2"' in report


def test_finds_a_second_copy(env, tmp_path):
    (tmp_path / "old/gnuradio/rls_precoding/core").mkdir(parents=True)
    shutil.copytree(installation.blocks_dir(), tmp_path / "old/blocks")
    env["PYTHONPATH"] += f"{os.pathsep}{tmp_path}/old"
    env["GRC_BLOCKS_PATH"] += f"{os.pathsep}{tmp_path}/old/blocks"
    report = doctor(env)
    assert "FAULT the module is installed more than once" in report
    assert "FAULT Companion also finds our blocks" in report


@pytest.fixture
def at_start_up(tmp_path, monkeypatch):
    """Make every new Python run some code first."""

    def set_code(code):
        (tmp_path / "sitecustomize.py").write_text(code)
        monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)

    return set_code


def test_a_flowgraph_that_hangs_is_a_fault(at_start_up, monkeypatch):
    at_start_up("import pmt; pmt.dict_ref = lambda *_: int('no CSI can be read')")
    monkeypatch.setattr(checks, "_TIMEOUT", 2)
    finding = checks._flowgraph()
    assert finding.remedy
    assert "did not end within 2 s" in finding.text


def test_a_flowgraph_that_gives_wrong_numbers_is_a_fault(at_start_up):
    at_start_up(
        "from gnuradio.rls_precoding import core\n"
        "core.AmplifierBank.fill = lambda self, x, out: out.__setitem__(..., x)"
    )
    finding = checks._flowgraph()
    assert finding.remedy
    assert "300 of 300 vectors arrived" in finding.text


def test_old_versions_are_refused_by_doctor_and_by_cmake(at_start_up, tmp_path):
    at_start_up(
        "import scipy; scipy.__version__ = '1.8.0'\n"
        "from gnuradio import gr; gr.minor_version = lambda: '0'"
    )
    assert "scipy 1.8.0 is older than 1.10" in checks._libraries().text
    assert checks._gnuradio(sys.executable, None).remedy == "install GNU Radio 3.10.1 or newer"
    command = [
        "cmake",
        "-GNinja" if shutil.which("ninja") else "-GUnix Makefiles",
        "-S",
        ROOT,
        "-B",
        tmp_path / "build",
        f"-DPython_EXECUTABLE={sys.executable}",
    ]
    cmake = subprocess.run(command, capture_output=True, text=True, timeout=100)
    assert cmake.returncode
    assert "gnuradio 3.10.0 is older than 3.10.1" in " ".join(cmake.stderr.split())


def test_pip_and_the_manual_ask_for_the_same_versions():
    (line,) = re.findall(r"^dependencies = .*", (ROOT / "pyproject.toml").read_text(), re.M)
    for_pip = dict(re.findall(r'"(\w+)>=([\d.]+)"', line))
    assert for_pip | {"gnuradio": requirements.OLDEST["gnuradio"]} == requirements.OLDEST
    manual = (ROOT / "docs/install.md").read_text().lower().replace("gnu radio", "gnuradio")
    for name, oldest in requirements.OLDEST.items():
        assert f"{name} {oldest}" in manual
