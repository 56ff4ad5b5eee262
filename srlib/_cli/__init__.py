"""The ``srlib`` command. Each subcommand is a module with ``add_arguments`` and ``run``."""

import argparse
import io
import sys
from collections.abc import Sequence

from srlib._cli import book, flags, report, workshop
from srlib._core import DataError

COMMANDS = {"report": report, "book": book, "workshop": workshop}


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="srlib", description="Reports, the book, and workshops.")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for name, module in COMMANDS.items():
        about = module.run.__doc__
        command = commands.add_parser(name, help=about.splitlines()[0], description=about)
        module.add_arguments(command)
        command.set_defaults(_command=module.run)  # a name that no flag can share
    options = vars(parser.parse_args(arguments))
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # an old console cannot show every name
            stream.reconfigure(errors="backslashreplace")
    try:
        options.pop("_command")(**options)
    except (DataError, OSError) as error:
        print(f"srlib: {_in_words(error)}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("srlib: interrupted. Nothing is lost, and you can run it again.", file=sys.stderr)
        return 130
    return 0


def _in_words(error: DataError | OSError) -> str:
    if isinstance(error, DataError):
        return error.worded(flags.typed)
    return str(error if error.filename else error.strerror or error)
