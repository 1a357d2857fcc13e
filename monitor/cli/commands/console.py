"""inlier console"""

import argparse
import logging
from functools import partial

from connectors.kafka.cluster import Cluster
from connectors.kafka.feedback_topic import FeedbackTopic
from connectors.kafka.options import KafkaOptions
from monitor.cli.config import Config
from monitor.console.access import Access
from monitor.console.follower import following
from monitor.console.options import ConsoleOptions
from monitor.console.server import Console, serve
from monitor.service.kafka.topics import name_feedback_topic, name_status_topic, name_topics
from monitor.service.options import ServiceOptions
from monitor.service.telemetry.logs import configure_logs

log = logging.getLogger(__name__)

USAGE = "--brokers HOST:PORT --topic TOPIC [settings]"
GROUPS = (ConsoleOptions, KafkaOptions, ServiceOptions)

_ANSWER_SECONDS = 8  # as long as someone will look at a button


def add_arguments(parser: argparse.ArgumentParser) -> None:
    pass


def main(arguments: argparse.Namespace, config: Config) -> int:
    kafka = config.get(KafkaOptions)
    service = config.get(ServiceOptions)
    options = config.get(ConsoleOptions)
    access = Access(options)
    cluster = Cluster(kafka)
    names = name_topics(kafka, service)
    configure_logs(as_json=service.log_format == "json", with_kafka=service.log_kafka)
    feedback = FeedbackTopic(cluster, name_feedback_topic(names, service), names.input)
    with following(cluster, name_status_topic(names, service)) as fleet:
        console = Console(names.input, fleet, partial(feedback.send, wait=_ANSWER_SECONDS), access)
        serve(console, options, partial(log.info, "the console is on %s"))
    return 0
