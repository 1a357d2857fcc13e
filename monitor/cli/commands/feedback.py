"""inlier feedback"""

import argparse
import getpass
import json
import logging
from contextlib import suppress
from typing import get_args

from connectors.feedback import Feedback, Verdict
from connectors.kafka.cluster import Cluster
from connectors.kafka.feedback_topic import WAIT_SECONDS, FeedbackTopic
from connectors.kafka.options import KafkaOptions
from connectors.records import InputError
from monitor.cli.config import Config
from monitor.features.values import key_as_given
from monitor.service.kafka.topics import name_feedback_topic, name_topics
from monitor.service.options import ServiceOptions
from monitor.terminal import note, say

USAGE = "VERDICT --key K [--note TEXT] --brokers HOST:PORT --topic TOPIC [settings]"
GROUPS = (KafkaOptions, ServiceOptions)

_EXIT_STATUS = {"applied": 0, "waiting": 1, "refused": 2, "unknown_key": 2}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "verdict",
        metavar="VERDICT",
        nargs="?",
        choices=get_args(Verdict),
        help="normal, fault, snooze or reset; undo takes the key's latest feedback back",
    )
    whom = parser.add_mutually_exclusive_group()
    # Not under the name `key`, which is the setting that names the key's field.
    whom.add_argument("--key", dest="sensor", metavar="K", help="the sensor, as its events name it")
    whom.add_argument("--all", action="store_true", help="snooze every key, or undo that")
    parser.add_argument("--note", metavar="TEXT", help="shown again when a like incident opens")
    parser.add_argument(
        "--incident", metavar="ID", help="its id, or the start of that. Default: the key's latest incident"
    )
    parser.add_argument("--duration", metavar="TIME", help="of a snooze, such as 90m, 8h or 2d. Default: 1h")
    parser.add_argument(
        "--wait",
        metavar="SECONDS",
        type=float,
        default=WAIT_SECONDS,
        help=f"how long to wait for a worker's answer. Default: {WAIT_SECONDS:g}",
    )
    parser.add_argument(
        "--log", action="store_true", help="send nothing, and print what has been applied, as JSON lines"
    )


def main(arguments: argparse.Namespace, config: Config) -> int:
    if arguments.log == bool(arguments.verdict):
        raise InputError("give either a verdict (normal, fault, snooze, reset or undo) or --log")
    feedback = _feedback_of(arguments) if arguments.verdict else None
    kafka = config.get(KafkaOptions)
    options = config.get(ServiceOptions)
    logging.getLogger("kafka").propagate = False
    names = name_topics(kafka, options)
    topic = FeedbackTopic(Cluster(kafka), name_feedback_topic(names, options), names.input)
    if feedback is None:
        for receipt in topic.receipts():
            for entry in receipt.log_entries():
                if arguments.sensor in (None, entry["key"]):
                    print(json.dumps(entry))
        return 0
    reply = topic.send(feedback, arguments.wait)
    if reply.status == "applied":
        say(f"Applied: {reply.detail}")
    else:
        note(f"{'Sent' if reply.status == 'waiting' else 'Not applied'}: {reply.detail}")
    return _EXIT_STATUS[reply.status]


def _feedback_of(arguments: argparse.Namespace) -> Feedback:
    if arguments.sensor is None and not arguments.all:
        raise InputError("name the sensor with --key (for a stream without keys, --key ''), or give --all")
    user = None
    with suppress(KeyError, OSError):  # a container's user may have no name
        user = getpass.getuser()
    return Feedback.checked(
        verdict=arguments.verdict,
        key=None if arguments.all else key_as_given(arguments.sensor),
        note=arguments.note,
        incident=arguments.incident,
        duration=arguments.duration,
        by=user,
    )
