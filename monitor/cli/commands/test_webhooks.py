"""inlier test-webhooks"""

import argparse
import math
import time
from concurrent.futures import ThreadPoolExecutor
from itertools import repeat

from connectors.events import IncidentEvent
from connectors.records import InputError
from connectors.webhooks.answers import AnswerKind
from connectors.webhooks.configuration import read_targets
from connectors.webhooks.options import WebhookOptions
from connectors.webhooks.sample import sample_incident
from connectors.webhooks.sender import send
from connectors.webhooks.target import Target
from monitor.cli.config import Config
from monitor.terminal import say, warn

USAGE = "[--webhook URL] [--config FILE.toml] [settings]"
GROUPS = (WebhookOptions,)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--send-to",
        metavar="NAME",
        action="append",
        help="try this [notify.NAME] target of the config file; repeat it for more. Default: all",
    )
    parser.add_argument(
        "--hold",
        metavar="SECONDS",
        type=float,
        default=1,
        help="how long the sample incident stays open (%(default)s); a pager may need a minute to ring",
    )


def main(arguments: argparse.Namespace, config: Config) -> int:
    if not 0 <= arguments.hold < math.inf:
        raise InputError("--hold must be 0 or more")
    targets = read_targets(config.get(WebhookOptions), warn, arguments.send_to)
    if not targets:
        raise InputError("there is no target: give --webhook URL, or a --config with a [notify.NAME] table")
    opened, resolved = sample_incident()
    reached = _send_to_all(targets, opened)
    if not reached:
        return 1
    try:
        time.sleep(arguments.hold)
    finally:  # Ctrl-C must not leave a page open
        reached = _send_to_all(reached, resolved)
    return 0 if len(reached) == len(targets) else 1


def _send_to_all(targets: list[Target], event: IncidentEvent) -> list[Target]:
    """Send the event to each target, with one attempt each, and return those that took it."""
    reached = []
    with ThreadPoolExecutor(len(targets)) as pool:
        for target, answer in zip(targets, pool.map(send, targets, repeat([event])), strict=True):
            accepted = answer.kind is AnswerKind.ACCEPTED
            verdict = "delivered" if accepted else "FAILED"
            say(f"{target.name} ({target.format}): {event.type} {verdict}: {answer.reason}")
            if accepted:
                reached.append(target)
    return reached
