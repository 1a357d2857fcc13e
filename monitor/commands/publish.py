"""inlier publish"""

import argparse
import logging
import math
from collections.abc import Iterable
from contextlib import closing
from itertools import chain

import orjson
from kafka.errors import KafkaError

from connectors.files import read_records
from connectors.kafka.cluster import Cluster
from connectors.kafka.errors import Denied, Failed, Interrupted, describe
from connectors.kafka.options import KafkaOptions
from connectors.kafka.publisher import Publisher
from connectors.kafka.topics import Topic, ensure_topic
from connectors.options import Options, suggest
from connectors.records import InputError, Record, Refused, Rejection
from monitor.config import Config
from monitor.terminal import note, say
from monitor.values import as_label


class PublishOptions(Options):
    """Publishing."""

    key: str | None = None
    """The field that names the sensor. It becomes the message key, which keeps a sensor on one partition."""


USAGE = "FILE --brokers HOST:PORT --topic TOPIC --key COL [settings]"
GROUPS = (PublishOptions, KafkaOptions)

_REJECTIONS_SHOWN = 5


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="the records; - is standard input")
    parser.add_argument(
        "--rate", metavar="X", type=float, help="records a second. Default: as fast as possible"
    )


def main(arguments: argparse.Namespace, config: Config) -> int:
    kafka, key = config.get(KafkaOptions), config.get(PublishOptions).key
    cluster = Cluster(kafka)
    if not kafka.topic:
        raise InputError("--topic is required")
    if arguments.rate is not None and not 0 < arguments.rate < math.inf:
        raise InputError("--rate must be above 0")
    inputs = read_records(arguments.file)
    first = next(inputs, None)
    if first is None:
        raise InputError(f"{arguments.file} has no data rows")
    if key and isinstance(first, Record) and key not in first.fields:
        raise InputError(f"--key: {arguments.file} has no field {key!r}{suggest(key, first.fields)}")

    logging.getLogger("kafka").propagate = False
    try:
        with cluster.admin() as admin:
            topic = ensure_topic(admin, kafka.topic, create=kafka.create_topics)
        if not key and topic.partitions > 1:
            note(f"warning: without --key, each sensor is scattered over {topic.partitions} partitions")
        with closing(Publisher(cluster, topic, arguments.rate)) as publisher:
            skipped = _send_all(chain([first], inputs), key, publisher, topic)
    except Denied as error:
        raise InputError(str(error)) from None
    except (Interrupted, KafkaError) as error:
        raise Failed(describe(error)) from None
    say(
        f"Sent {publisher.confirmed:,} records to {topic.name}"
        + (f"; skipped {skipped:,}." if skipped else ".")
    )
    return 0 if publisher.confirmed else 2


def _send_all(
    inputs: Iterable[Record | Rejection], key: str | None, publisher: Publisher, topic: Topic
) -> int:
    """Returns how many rows could not be sent."""
    skipped = 0
    try:
        for item in inputs:
            if isinstance(item, Record):
                try:
                    publisher.send(*_message(item, key, topic))
                    continue
                except Refused as refusal:
                    item = refusal.at(item.source)
            skipped += 1
            if skipped <= _REJECTIONS_SHOWN and item.source:
                note(f"row {item.source[-1]} skipped: {item.detail}")
    except (InputError, KeyboardInterrupt):
        publisher.flush()
        note(f"stopped after sending {publisher.confirmed:,} records")
        raise
    publisher.flush()
    return skipped


def _message(record: Record, key: str | None, topic: Topic) -> tuple[bytes | None, bytes]:
    """A row without a key is sent all the same: the service keeps it as a dead letter."""
    name = as_label(key, record.fields.get(key)) if key else record.key
    message_key = None if name is None else name.encode()
    try:
        value = orjson.dumps(dict(record.fields))
    except orjson.JSONEncodeError as error:
        raise Refused("not_a_record", f"it cannot be written as JSON: {error}") from None
    if len(value) + len(message_key or b"") > topic.room:
        raise Refused("too_large", f"its {len(value):,} bytes are more than {topic.name} takes")
    return message_key, value
