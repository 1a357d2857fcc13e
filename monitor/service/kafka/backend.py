"""Connects a worker to Kafka."""

import logging
from collections.abc import Callable
from contextlib import ExitStack, closing
from dataclasses import dataclass, field
from functools import partial

from kafka.errors import KafkaError

from connectors.kafka.cluster import Cluster
from connectors.kafka.errors import Denied, Interrupted, describe, refuse_if_permanent
from connectors.kafka.member import Member
from connectors.kafka.notices import NoticeReader
from connectors.kafka.probe import BrokerProbe
from connectors.kafka.state_reader import StateReader
from connectors.kafka.topics import Topic
from connectors.kafka.writers import AtLeastOnce, ExactlyOnce, Writer
from connectors.records import InputError
from monitor.service.backend import Connection, Outages, Service
from monitor.service.kafka.event_log import TopicLog
from monitor.service.kafka.feedback import FeedbackReader
from monitor.service.kafka.loader import Loader
from monitor.service.kafka.source import GroupSource
from monitor.service.kafka.split_keys import SplitKeyCheck
from monitor.service.kafka.status import StatusTopicWatch
from monitor.service.kafka.topic_check import TopicCheck
from monitor.service.kafka.topics import TopicNames, name_feedback_topic, name_status_topic, prepare_topics

log = logging.getLogger(__name__)


@dataclass
class KafkaBackend:
    """The `Backend` on Kafka. Each connection is one stay in the consumer group."""

    service: Service
    cluster: Cluster
    names: TopicNames
    on_connect: Callable[[Topic], None]  # given the alerts topic, before anything is scored
    outages: Outages = (Interrupted, KafkaError)
    _has_connected: bool = False
    _less_durable: set[str] = field(default_factory=set)  # the topics that the log has warned of

    def connect(self, clients: ExitStack) -> Connection:
        service, cluster, names = self.service, self.cluster, self.names
        options = service.options
        probe = clients.enter_context(BrokerProbe(cluster))
        admin = clients.enter_context(cluster.admin())
        topics = prepare_topics(admin, names, create=cluster.options.create_topics)
        topic_check = TopicCheck(admin, cluster.address, topics, service.metrics, self._less_durable)
        clients.callback(topic_check.close)
        self.on_connect(topics.alerts)
        notices = clients.enter_context(closing(NoticeReader(cluster, names.state)))
        member = Member(cluster, names.input, options.group, options.session_timeout)
        clients.callback(member.close)

        def while_committing() -> None:
            service.health.pulse()
            probe.check()

        writer: Writer
        if options.guarantee == "at-least-once":
            writer = AtLeastOnce(cluster, member, topics.written, while_committing)
        else:
            prefix = f"{options.group}.{names.input}"
            writer = ExactlyOnce(cluster, admin, member, prefix, topics.written, while_committing)
        clients.callback(writer.close)
        feedback = FeedbackReader(cluster, admin, name_feedback_topic(names, options), topics.input)
        clients.callback(feedback.close)
        status = StatusTopicWatch(cluster, admin, name_status_topic(names, options), topics)
        clients.callback(status.close)
        loader = Loader(service, topics, partial(StateReader, cluster, admin, options.group), writer)
        clients.callback(loader.close)
        splits = SplitKeyCheck(topics.state, notices, loader.stores, service.metrics)
        source = GroupSource(topics.input, member, probe, topic_check, splits)
        events = TopicLog(topics, options.group, writer, loader, topic_check, splits)
        log.info("connected to Kafka at %s", cluster.address)
        self._has_connected = True
        return Connection(source, loader, events, feedback, status)

    def explain(self, outage: Exception) -> str:
        if isinstance(outage, Denied) and not self._has_connected:
            raise InputError(str(outage)) from None
        refuse_if_permanent(outage)
        return describe(outage)
