"""Fail unless Companion's block tree holds each block of the .block.yml files given."""

import sys
from pathlib import Path

import yaml
from gnuradio import gr
from gnuradio.grc.core.platform import Platform

platform = Platform(version=gr.version(), prefs=gr.prefs())
platform.build_library()
listed = {key for key, block in platform.blocks.items() if block.category}
wanted = {yaml.safe_load(Path(file).read_text())["id"] for file in sys.argv[1:]}
if missing := sorted(wanted - listed):
    sys.exit(f"Companion does not list {', '.join(missing)}")
