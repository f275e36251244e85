import filecmp
import subprocess
import sys
from pathlib import Path

import pytest
from gnuradio.rls_precoding import core
from gnuradio.rls_precoding._version import __version__
from gnuradio.rls_precoding.cli import figure, installation
from gnuradio.rls_precoding.cli.main import COMMANDS, main

ROOT = Path(__file__).parents[2]


@pytest.mark.parametrize("words", [[], *([command, "--help"] for command in COMMANDS)], ids=str)
def test_help(words, capsys):
    with pytest.raises(SystemExit) as stop:
        main(words)
    assert stop.value.code == 0
    assert capsys.readouterr().out.startswith(" ".join(["usage: gr_rls_precoding", *words[:1]]))


def test_version_needs_no_gnu_radio():
    code = (
        "import sys; sys.modules['gnuradio.gr'] = sys.modules['pmt'] = None\n"
        "from gnuradio.rls_precoding.cli.main import main; main(['--version'])"
    )
    output = subprocess.check_output([sys.executable, "-c", code], text=True, timeout=60)
    assert output == f"gr_rls_precoding {__version__}\n"


@pytest.mark.parametrize(
    ("error", "status", "message"),
    [
        (OSError("disk full"), 2, "gr_rls_precoding: error: disk full\n"),
        (ImportError("no matplotlib"), 2, "doctor"),
        (KeyboardInterrupt(), 130, ""),
    ],
)
def test_expected_failures_are_one_line(monkeypatch, capsys, error, status, message):
    def fail(_):
        raise error

    monkeypatch.setattr(figure, "run", fail)
    assert main(["figure", "1"]) == status
    printed = capsys.readouterr().err
    assert message in printed
    assert printed.count("\n") <= 1


@pytest.mark.parametrize(
    ("source", "installed", "pattern"),
    [
        ("python/rls_precoding", Path(core.__file__).parents[1], "*.py"),
        ("grc", installation.blocks_dir(), "rls_precoding*.yml"),
        ("examples", installation.examples_dir(), "*.grc"),
    ],
)
def test_the_copy_under_test_is_this_checkout_whole(source, installed, pattern):
    def files(folder):
        return sorted(file.relative_to(folder) for file in folder.rglob(pattern))

    names = files(ROOT / source)
    assert names
    assert files(installed) == names
    assert filecmp.cmpfiles(ROOT / source, installed, names, shallow=False)[0] == names
