"""inlier publish"""

import argparse
import logging
import math
from collections.abc import Iterable
from contextlib import closing
from dataclasses import replace
from itertools import chain

from kafka.errors import KafkaError

from connectors.kafka.cluster import Cluster
from connectors.kafka.errors import Denied, Failed, Interrupted, describe
from connectors.kafka.options import KafkaOptions
from connectors.kafka.probe import BrokerProbe
from connectors.kafka.publisher import Publisher
from connectors.kafka.topics import Topic, TopicSpec, ensure_topic
from connectors.parsing.times import possible_orders
from connectors.payloads.outgoing import as_message
from connectors.records import InputError, Record, Refused, Rejection
from monitor.cli.config import Config
from monitor.cli.inputs import FILE_GROUPS, read_file, stream_columns
from monitor.features.values import key_name
from monitor.settings import FeatureSettings, RecordOptions
from monitor.terminal import note, say, warn

USAGE = "FILE --brokers HOST:PORT --topic TOPIC --key COL [settings]"
GROUPS = (RecordOptions, KafkaOptions, *FILE_GROUPS)

_REJECTIONS_SHOWN = 5


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="the records; - is standard input")
    parser.add_argument(
        "--rate", metavar="X", type=float, help="records a second. Default: as fast as possible"
    )


def main(arguments: argparse.Namespace, config: Config) -> int:
    kafka = config.get(KafkaOptions)
    options = config.get(RecordOptions)
    key = options.key
    time = options.time
    cluster = Cluster(kafka)
    if not kafka.topic:
        raise InputError("--topic is required")
    if arguments.rate is not None and not 0 < arguments.rate < math.inf:
        raise InputError("--rate must be above 0")
    columns = replace(stream_columns(options), labels=config.get(FeatureSettings).categorical)
    inputs = read_file(arguments.file, columns, config)
    first = next(inputs, None)
    if first is None:
        raise InputError(f"{arguments.file} has no data rows")
    if isinstance(first, Record) and not time:
        _warn_of_unclear_dates(first)

    logging.getLogger("kafka").propagate = False
    try:
        with BrokerProbe(cluster):
            with cluster.admin() as admin:
                topic = ensure_topic(admin, TopicSpec(kafka.topic), create=kafka.create_topics)
            if not (key or (isinstance(first, Record) and first.key)) and topic.partitions > 1:
                warn(f"without --key, each sensor is scattered over {topic.partitions} partitions")
            with closing(Publisher(cluster, topic, arguments.rate)) as publisher:
                skipped = _send_all(chain([first], inputs), options, publisher, topic)
    except Denied as error:
        raise InputError(str(error)) from None
    except (Interrupted, KafkaError) as error:
        raise Failed(describe(error)) from None
    sent = f"Sent {publisher.confirmed:,} records to {topic.name}"
    say(f"{sent}; skipped {skipped:,}." if skipped else f"{sent}.")
    return 0 if publisher.confirmed else 2


def _warn_of_unclear_dates(record: Record) -> None:
    for name, value in record.fields.items():
        if possible_orders(value):
            warn(f"`run` cannot tell days from months in {name!r}; give --time to send it as ISO 8601")


def _send_all(
    inputs: Iterable[Record | Rejection], options: RecordOptions, publisher: Publisher, topic: Topic
) -> int:
    """Send the records to the topic, and return how many rows could not be sent."""
    skipped = 0
    try:
        for item in inputs:
            if isinstance(item, Record):
                try:
                    publisher.send(*_message(item, options, topic))
                    continue
                except Refused as refusal:
                    item = refusal.at(item.source)
            skipped += 1
            if skipped <= _REJECTIONS_SHOWN and item.source:
                note(f"row {item.source.position} skipped: {item.detail}")
    except (InputError, KeyboardInterrupt):
        publisher.flush()
        note(f"stopped after sending {publisher.confirmed:,} records")
        raise
    publisher.flush()
    return skipped


def _message(record: Record, options: RecordOptions, topic: Topic) -> tuple[bytes | None, bytes]:
    """Return the key and the value of a record's message.

    A row without a key is sent all the same: the service keeps it as a dead letter.
    """
    name = key_name(options.key, record.fields) if options.key else record.key
    message_key = None if name is None else name.encode()
    value = as_message(record, options.time)
    if len(value) + len(message_key or b"") > topic.room:
        raise Refused("too_large", f"its {len(value):,} bytes are more than {topic.name} takes")
    return message_key, value
