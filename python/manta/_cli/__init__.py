"""The `manta` command. Each subcommand is a module with `add_arguments(parser)` and `run(arguments)`."""

import argparse
import importlib
import sys
from collections.abc import Sequence

from .._core import VERSION, FilterError, SimulationError

COMMANDS: dict[str, str] = {
    "sitl": "Simulate vehicles for PX4, ArduPilot or Betaflight, which run as software.",
    "replay": "Navigate from the log of a PX4 or ArduPilot flight, and compare with the autopilot.",
}


def main(argv: Sequence[str] | None = None) -> int:
    """Runs a subcommand, and returns the exit code. Bad input gives a message and no traceback."""
    parser = argparse.ArgumentParser(prog="manta", description="Simulate and estimate vehicles.")
    parser.add_argument("--version", action="version", version=f"manta {VERSION}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for name, purpose in COMMANDS.items():
        module = importlib.import_module(f".{name}", __name__)
        module.add_arguments(command := commands.add_parser(name, help=purpose, description=purpose))
        command.set_defaults(run=module.run)
    arguments = parser.parse_args(argv)
    try:
        return int(arguments.run(arguments) or 0)
    except (ValueError, OSError, RuntimeError, ModuleNotFoundError, FilterError, SimulationError) as error:
        print(f"manta: {error}", file=sys.stderr)
        return 1
