"""Fail unless Companion's block tree holds each block of the .block.yml files given."""

import sys
from pathlib import Path

import yaml
from gnuradio.rls_precoding.cli.installation import companion

platform = companion()
platform.build_library()
listed = {key for key, block in platform.blocks.items() if block.category}
wanted = {yaml.safe_load(Path(file).read_text())["id"] for file in sys.argv[1:]}
if missing := sorted(wanted - listed):
    sys.exit(f"Companion does not list {', '.join(missing)}")
