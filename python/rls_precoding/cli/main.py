"""The entry point: picks the subcommand, and turns its errors into one line."""

import argparse
import importlib
import sys
from collections.abc import Sequence

from .._version import __version__

PROGRAM = "gr_rls_precoding"
# Each is a module here, with add_parser(subparsers), which sets `run` (Namespace -> exit status).
COMMANDS = ("demo", "figure", "sweep", "fit-pa", "calibrate", "doctor")


def build_parser(commands: Sequence[str] = COMMANDS) -> argparse.ArgumentParser:
    """Return the parser of the given subcommands, whose modules this imports."""
    parser = argparse.ArgumentParser(
        prog=PROGRAM, description="RLS precoding for antenna arrays with nonlinear amplifiers."
    )
    parser.add_argument("--version", action="version", version=f"{PROGRAM} {__version__}")
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for command in commands:
        importlib.import_module(f".{command.replace('-', '_')}", __package__).add_parser(subparsers)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command line and return its exit status: 2 for bad input, 130 after Ctrl-C."""
    words = list(sys.argv[1:] if argv is None else argv) or ["--help"]
    # Only the chosen command is imported, so that `doctor` runs where the others cannot.
    commands = words[:1] if words[0] in COMMANDS else COMMANDS
    try:
        arguments = build_parser(commands).parse_args(words)
        return int(arguments.run(arguments))
    except KeyboardInterrupt:
        return 130
    except ImportError as error:
        problem = f"{error} (`{PROGRAM} doctor` checks the installation)"
    except (ValueError, OSError) as error:
        problem = str(error)
    print(f"{PROGRAM}: error: {problem}", file=sys.stderr)
    return 2
