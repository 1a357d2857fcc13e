"""The input topic, as a member of the consumer group reads it."""

from collections.abc import Iterator

from connectors.kafka.errors import Interrupted
from connectors.kafka.member import Member
from connectors.kafka.probe import BrokerProbe
from connectors.kafka.topics import Topic
from monitor.service.kafka.split_keys import SplitKeyCheck
from monitor.service.kafka.topic_check import TopicCheck
from monitor.service.kafka.topics import CORRUPTION_ADVICE
from monitor.service.problems import Problem
from monitor.service.source import PartitionId, Polled

_POLL_RECORDS = 10_000


class GroupSource:
    """The `Source` on Kafka."""

    def __init__(
        self, topic: Topic, member: Member, probe: BrokerProbe, topic_check: TopicCheck, splits: SplitKeyCheck
    ) -> None:
        self.is_settled = False
        self._topic = topic
        self._member = member
        self._probe = probe
        self._topic_check = topic_check
        self._splits = splits
        self._owned: set[int] = set()

    def poll(self, seconds: float) -> Polled:
        member = self._member
        name = self._topic.name
        self._probe.check()
        self._splits.receive()
        batches = member.poll(seconds, _POLL_RECORDS)
        self.is_settled = member.membership is not None
        gone = [PartitionId(name, number) for number in member.out_of_range]
        corrupt = []
        for number, offset in member.corrupt.items():
            detail = f"the messages at offset {offset} of {name} fail their checksum. {CORRUPTION_ADVICE}"
            corrupt.append((PartitionId(name, number), detail))
        member.out_of_range.clear()
        member.corrupt.clear()
        messages = {PartitionId(name, number): batch for number, batch in batches.items()}
        return Polled(self._handovers(), messages, gone, corrupt)

    def read_from(self, partition: PartitionId, offset: int) -> None:
        self._member.read_from(partition.number, offset)

    def pause(self, partition: PartitionId, is_paused: bool) -> None:
        (self._member.pause if is_paused else self._member.resume)(partition.number)

    def position(self, partition: PartitionId) -> int | None:
        return self._member.position(partition.number)

    def end(self, partition: PartitionId) -> int | None:
        return self._member.end(partition.number)

    def problems(self) -> list[Problem]:
        """List the topics' problems that fall to the owner of these partitions, so that each is told once."""
        count = self._topic.partitions
        found = [*self._topic_check.leaderless, *self._topic_check.hanging]
        return [each for each in found if each.partition % count in self._owned]

    def _handovers(self) -> Iterator[tuple[bool, list[PartitionId]]]:
        while self._member.handovers:
            gained, numbers = self._member.handovers.popleft()
            if gained and max(numbers) >= self._topic.partitions:
                raise Interrupted(f"{self._topic.name} has gained partitions")
            self._owned = self._owned.union(numbers) if gained else self._owned.difference(numbers)
            self._splits.reader.listening = len(self._owned) < self._topic.partitions
            yield gained, [PartitionId(self._topic.name, number) for number in numbers]
