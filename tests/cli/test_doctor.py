import os
import shutil
import subprocess
import sys
import venv

import pytest
from gnuradio.rls_precoding.cli import installation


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
