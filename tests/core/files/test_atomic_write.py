import os
import signal
import subprocess
import sys

import pytest
from gnuradio.rls_precoding import core
from gnuradio.rls_precoding.cli.plots import new_figure, save_figure
from gnuradio.rls_precoding.core.files.atomic import atomic_write
from gnuradio.rls_precoding.core.files.results import save_table


@pytest.fixture
def earlier(tmp_path):
    (tmp_path / "saved").write_text("earlier")
    return tmp_path / "saved"


def test_ctrl_c_leaves_the_earlier_file_and_nothing_else(earlier):
    with pytest.raises(KeyboardInterrupt), atomic_write(earlier) as file:
        file.write(b"half")
        raise KeyboardInterrupt
    assert earlier.read_text() == "earlier"
    assert list(earlier.parent.iterdir()) == [earlier]


def test_a_killed_process_leaves_the_earlier_file(earlier):
    program = (
        "import os, signal, sys\n"
        f"from {atomic_write.__module__} import atomic_write\n"
        "with atomic_write(sys.argv[1]) as file:\n"
        "    file.write(b'half'); file.flush(); os.kill(os.getpid(), signal.SIGKILL)"
    )
    result = subprocess.run([sys.executable, "-c", program, earlier], timeout=60)
    assert result.returncode == -signal.SIGKILL
    assert earlier.read_text() == "earlier"


@pytest.mark.parametrize(
    "save",
    [
        lambda path: core.save_amplifier(core.Saleh(), path),
        lambda path: save_table([{"evm_db": -30.0}], path),
        lambda path: save_figure(new_figure(1, 1), path),
    ],
    ids=["model", "results", "picture"],
)
def test_a_full_disk_leaves_the_earlier_file(earlier, monkeypatch, save):
    def fail(_descriptor):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(OSError, match="No space"):
        save(earlier)
    assert earlier.read_text() == "earlier"
    assert list(earlier.parent.iterdir()) == [earlier]


def test_links_and_permissions_survive(earlier):
    earlier.chmod(0o640)
    link = earlier.with_name("link.json")
    link.symlink_to(earlier)
    with atomic_write(link) as file:
        file.write(b"later")
    assert link.is_symlink()
    assert (earlier.read_text(), earlier.stat().st_mode & 0o777) == ("later", 0o640)


def test_a_missing_folder_is_reported_under_the_given_name(tmp_path):
    with pytest.raises(FileNotFoundError, match=r"nowhere/pa\.json"):
        core.save_amplifier(core.Saleh(), tmp_path / "nowhere" / "pa.json")
