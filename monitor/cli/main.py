"""The `inlier` command. Only the chosen command is imported, which keeps --help quick.

A command is a module of monitor.cli.commands with `USAGE`, `GROUPS` (the settings that it has flags for),
`add_arguments(parser)` and `main(arguments, config)`, which returns the exit status.
"""

import argparse
import atexit
import gc
import io
import os
import sys
from collections.abc import Sequence
from importlib import import_module

from connectors.records import InputError
from monitor.garbage import rare_collections
from monitor.terminal import note, warn

COMMANDS = {
    "demo": "watch a simulated pump fleet, and see its faults with their repairs",
    "init": "read a sample file, and print a config to start from",
    "run": "the service: Kafka in; alerts with repairs out; metrics",
    "status": "list the open incidents of a service",
    "console": "serve a live page on which to see and answer a service's incidents",
    "feedback": "tell a running service that an incident is normal or a fault, or snooze or reset a key",
    "replay": "run the same engine on a file, to try settings on history",
    "publish": "send a file's rows to a Kafka topic as keyed JSON",
    "explain": "find the outliers of a static table, and their repairs",
    "test-webhooks": "send a sample incident to each webhook target, to try the set-up",
}


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return its status.

    That is 0 if done, 1 if it failed while running, and 2 for bad usage, config or input.
    """
    words = list(sys.argv[1:] if argv is None else argv)
    if isinstance(sys.stdout, io.TextIOWrapper):  # a name that the terminal cannot show is no failure
        sys.stdout.reconfigure(errors="backslashreplace")
    atexit.register(gc.freeze)  # or the last collection spends 0.3 s on numba's objects
    command = _top_parser().parse_args(words[:1]).command
    try:
        with rare_collections():
            return _run(command, words[1:])
    except InputError as error:
        note(f"inlier {command}: {error}")
        return 2
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except OSError as error:
        note(f"inlier {command}: {error}")
        return 1
    except KeyboardInterrupt:
        return 130


class _Version(argparse.Action):
    """The --version flag, which looks the version up only when it is given."""

    def __call__(self, parser: argparse.ArgumentParser, *_: object, **__: object) -> None:
        from importlib.metadata import version

        print(f"inlier {version('inlier')}")
        parser.exit()


def _top_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="inlier",
        description="A streaming anomaly monitor that says how to fix what it finds.",
        epilog="Start with `inlier demo`. `inlier COMMAND --help` lists a command's settings.",
    )
    parser.add_argument("--version", action=_Version, nargs=0, help="show the version and exit")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    for name, summary in COMMANDS.items():
        commands.add_parser(name, help=summary)
    return parser


def _run(command: str, words: list[str]) -> int:
    from connectors.options import suggest
    from monitor.cli.config import Config, add_flags
    from monitor.cli.groups import ALL_GROUPS

    module = import_module(f"monitor.cli.commands.{command.replace('-', '_')}")
    parser = argparse.ArgumentParser(
        prog=f"inlier {command}",
        usage=f"%(prog)s {module.USAGE}",
        description=COMMANDS[command][0].upper() + COMMANDS[command][1:] + ".",
        allow_abbrev=False,
    )
    module.add_arguments(parser)
    if module.GROUPS:
        parser.add_argument(
            "--config", metavar="FILE.toml", help="settings that no flag or INLIER_* variable gives"
        )
    for group in module.GROUPS:
        add_flags(parser, group)
    arguments, unknown = parser.parse_known_args(words)
    if unknown:
        word = next((word for word in unknown if word.startswith("--")), unknown[0]).partition("=")[0]
        raise InputError(
            f"unknown argument {word!r}{suggest(word, parser._option_string_actions, cutoff=0.7)}"
        )
    config = Config(arguments, os.environ if module.GROUPS else {}, (*ALL_GROUPS, *module.GROUPS))
    for warning in config.warnings:
        warn(warning)
    return int(module.main(arguments, config))
