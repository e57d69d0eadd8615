"""Parsing the command line, running one command, and reporting what went wrong."""

import argparse
import importlib
import os
import sys
import warnings
from collections.abc import Sequence
from typing import NoReturn

from countinar._version import __version__
from countinar.cli._messages import UsageError, as_flags, describe_os_error, one_line
from countinar.core._errors import (
    CountinarError,
    CountinarWarning,
    MissingDependencyError,
    collect_warnings,
)

#: Each is a module `_<name>` with `add_arguments(parser)` and `run(args) -> Output`. The first
#: line of its docstring is its help.
COMMANDS = ("analyze", "fit", "test", "forecast", "simulate", "monitor", "config")

FAILURE, USAGE, INTERNAL, INTERRUPTED, BROKEN_PIPE = 1, 2, 70, 130, 141


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise UsageError(f"{message}. See '{self.prog} --help'.")


def main(argv: Sequence[str] | None = None) -> int:
    """Run the `countinar` command.

    Parameters
    ----------
    argv : list of str, optional
        The arguments after the program's name; those of the process by default.

    Returns
    -------
    int
        The exit status: 0 for success, 1 for data or a request that cannot be handled, 2 for a
        faulty command line, 3 for an alarm under ``monitor --fail-on-alarm``, 70 for a fault of
        countinar's, 130 after Ctrl-C, and 141 if the reader of the output went away.
    """
    try:
        return _run(argv)
    except KeyboardInterrupt:
        _say("interrupted")
        return INTERRUPTED
    except BrokenPipeError:
        # Python flushes standard output once more as it exits, and would complain.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return BROKEN_PIPE
    except UsageError as error:
        _say(f"error: {error}")
        return USAGE
    except (CountinarError, MissingDependencyError) as error:
        _say(f"error: {as_flags(str(error))}")
    except OSError as error:
        _say(f"error: {describe_os_error(error)}")
    except MemoryError:
        _say("error: There is not enough memory. Use a shorter series or a smaller model.")
    except Exception as error:
        if os.environ.get("COUNTINAR_DEBUG"):
            raise
        _say(f"internal error: {error!r}. Set COUNTINAR_DEBUG=1 for a traceback to report.")
        return INTERNAL
    return FAILURE


def build_parser() -> argparse.ArgumentParser:
    """The parser of the whole command line."""
    parser = _Parser(
        prog="countinar",
        description="Models, tests and forecasts for time series of counts.",
        epilog="Try: countinar analyze earthquakes. Each command has its own --help.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"countinar {__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    for name in COMMANDS:
        module = importlib.import_module(f"countinar.cli._{name}")
        summary = (module.__doc__ or "").partition("\n")[0]
        command = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        command.add_argument("--json", action="store_true", help="print the result as strict JSON")
        module.add_arguments(command)
        command.set_defaults(run=module.run)
        if command.usage is None and "DATA" in command.format_usage():
            command.usage = "%(prog)s DATA [options]"
    return parser


def _run(argv: Sequence[str] | None) -> int:
    # Imported here, where Ctrl-C is handled: pandas takes a moment to load.
    from countinar.cli._output import print_output

    try:
        args = build_parser().parse_args(argv)
    except SystemExit:  # after --help or --version
        sys.stdout.flush()
        return 0
    # Worker threads are outside the collector, and their warnings take Python's usual way.
    with collect_warnings() as ours, warnings.catch_warnings(record=True) as others:
        warnings.simplefilter("always", CountinarWarning)
        output = args.run(args)
    messages = [*ours, *(other.message for other in others)]
    notes = list(dict.fromkeys(one_line(as_flags(str(message))) for message in messages))
    for note in notes:
        _say(f"note: {note}")
    print_output(output, args.command, notes, as_json=args.json)
    return output.status


def _say(message: str) -> None:
    if sys.stderr is not None:
        print(f"countinar: {one_line(message)}", file=sys.stderr)
