"""Commits events, dead letters and state to their topics, along with the group's offsets."""

from kafka import OffsetAndMetadata, TopicPartition

from connectors.events import Event
from connectors.kafka.dead_letters import dead_letter
from connectors.kafka.errors import Interrupted
from connectors.kafka.messages import Outgoing
from connectors.kafka.writers import Commit, Writer
from connectors.records import Rejection
from monitor.service.kafka.alerts import as_message
from monitor.service.kafka.loader import Loader
from monitor.service.kafka.plan import signature
from monitor.service.kafka.split_keys import SplitKeyCheck
from monitor.service.kafka.topic_check import TopicCheck
from monitor.service.kafka.topics import Topics
from monitor.service.results import Progress
from monitor.service.source import InputMessage


class TopicLog:
    """The `EventLog` on Kafka."""

    def __init__(
        self,
        topics: Topics,
        group: str,
        writer: Writer,
        loader: Loader,
        topic_check: TopicCheck,
        splits: SplitKeyCheck,
    ) -> None:
        self._topics = topics
        self.dead_letters = topics.dead_letters.name
        self._group = group
        self._writer = writer
        self._loader = loader
        self._topic_check = topic_check
        self._splits = splits
        self._next = Commit()

    def write_event(self, event: Event) -> Outgoing:
        return as_message(event, self._topics.alerts, self._group)

    def write_rejected(self, message: InputMessage, rejections: list[Rejection]) -> Outgoing:
        return dead_letter(message, rejections, self._topics.dead_letters)

    def add(self, progress: Progress) -> None:
        topic, number = progress.partition
        commit = self._next
        commit.results += progress.results
        commit.state += progress.state
        commit.receipts += progress.receipts
        # An offset is signed only once a checkpoint backs it.
        metadata = self._loader.metadata(number) if progress.starts_afresh else signature(self._topics.names)
        commit.offsets[TopicPartition(topic, number)] = OffsetAndMetadata(progress.position, metadata, -1)
        if progress.new_keys and self._topics.input.partitions > 1:
            notices = self._splits.announce(number, progress.new_keys)
            # Notices are only for a warning, so they are left out where they would hold up the commit.
            if 0 not in self._topic_check.topics.state.leaderless:
                commit.state += notices

    def commit(self) -> None:
        try:
            self._writer.commit(self._next)
        except Interrupted as error:
            raise Interrupted("; ".join(map(str, [error, *self._topic_check.leaderless]))) from None
        self._next = Commit()
