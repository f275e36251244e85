"""The examples that a new user meets first, and the tutorial that builds two of them."""

import re
import subprocess
import sys
from pathlib import Path

import pytest
from gnuradio import blocks
from gnuradio.rls_precoding.cli.installation import environment, examples_dir
from support.companion import grcc, load, platform
from support.flowgraphs import TIMEOUT, logged, run

FILES = ["files_ofdm", "files_single_carrier"]
WINDOWS = {"downlink_qt": "figures_rzf", "spectra_qt": "user_aclr"}  # and a Number Sink of each
TUTORIAL = Path(__file__).parents[2] / "docs" / "tutorial.md"


@pytest.fixture(scope="module")
def compiled(tmp_path_factory):
    folder = tmp_path_factory.mktemp("examples")
    grcc([examples_dir() / f"{name}.grc" for name in [*FILES, *WINDOWS, "tutorial_link"]], folder)
    return folder


@pytest.mark.parametrize("example", FILES)
@pytest.mark.parametrize("lengths", [(0, 1), (183, 184), (4001, 2500)], ids=str)
def test_each_user_gets_its_own_file(example, lengths, compiled, rng, tmp_path, capfd):
    contents = rng.bytes(lengths[0]), bytes(lengths[1])  # zeros are the hardest for a modem
    paths = {name: tmp_path / name for name in ("send0", "send1", "save0", "save1")}
    for user, data in enumerate(contents):
        paths[f"send{user}"].write_bytes(data)
    top, heard = load(compiled / f"{example}.py")(**paths), blocks.vector_sink_c()
    top.connect((top.split_users, 1), heard)
    run(top)
    assert tuple(paths[f"save{user}"].read_bytes() for user in (0, 1)) == contents
    assert not heard.tags()
    assert not re.search(":warning:|:error:", logged(capfd))
    # Only the first or the last packet may be lost: the spare ones must not hide a poor link.
    sent = max(-(-max(lengths) // 183), 1) + 8
    assert min(top.user0.counters()["intact"], top.user1.counters()["intact"]) >= sent - 2


def test_the_tutorials_link_gives_the_figures_that_it_shows(compiled, capfd):
    run(load(compiled / "tutorial_link.py")())
    printed, shown = logged(capfd), TUTORIAL.read_text()
    assert ":warning:" not in printed
    for figure in r"receiver: EVM (\S+) dB", r"probe: PAPR (\S+) dB", r"ACLR (\S+) dB at":
        measured, promised = (float(re.search(figure, text)[1]) for text in (printed, shown))
        assert measured == pytest.approx(promised, abs=1.5), figure


@pytest.mark.parametrize("step", [0, 1])
def test_the_tutorials_tables_hold_all_that_its_flowgraphs_need(step):
    """Each field in which a saved block differs from a fresh one is in the tables so far."""
    text = TUTORIAL.read_text()
    tables = re.findall(r"(?:^\| \*\*.*\n)+", text, re.M)[: step + 1]
    told = {}
    for label, fields in re.findall(r"^\| \*\*(.*?)\*\*.*?\|(.*?)\|", "".join(tables), re.M):
        told.setdefault(label, {}).update(re.findall(r"(\w[^`,]*) `([^`]*)`", fields))
    example = examples_dir() / f"{['tutorial_link', 'files_ofdm'][step]}.grc"
    flowgraph = platform().make_flow_graph(str(example))
    for saved in flowgraph.blocks:
        if saved.key in ("options", "parameter"):
            continue
        fresh = platform().make_flow_graph().new_block(saved.key)
        for key, field in saved.params.items():
            if key in ("id", "comment", "files", "path"):
                continue
            if field.value != fresh.params[key].value:
                shown = field.options[field.value] if field.is_enum() else field.value
                emptied = not field.value and field.name in " ".join(text.split())
                assert emptied or told[saved.label][field.name] in (field.value, shown)


CLOSE = """
from PyQt5 import Qt
import {example}

class Window({example}.{example}):
    def show(self):
        super().show()
        self.timer = Qt.QTimer(interval=20, timeout=self.close_once_it_shows_figures)
        self.timer.start()

    def close_once_it_shows_figures(self):
        if self.{sink}.nitems_read(0):
            self.timer.stop()
            self.close()

{example}.main(Window)
"""


@pytest.mark.parametrize("example", WINDOWS)
def test_a_window_shows_figures_and_closes_without_a_complaint(example, compiled):
    child = subprocess.run(
        [sys.executable, "-c", CLOSE.format(example=example, sink=WINDOWS[example])],
        cwd=compiled,
        env=environment() | {"QT_QPA_PLATFORM": "offscreen", "XDG_CONFIG_HOME": str(compiled)},
        capture_output=True,
        text=True,
        timeout=2 * TIMEOUT,
    )
    text = child.stdout + child.stderr
    assert child.returncode == 0, text
    assert not re.search(":warning:|:error:|Traceback", text)
    assert re.search(r"_rzf: .* dB", text)
