"""Rejected messages, kept as they came so that they can be mended and sent again."""

from collections.abc import Sequence

from kafka.consumer.fetcher import ConsumerRecord

from connectors.kafka.messages import Outgoing
from connectors.kafka.topics import Topic
from connectors.records import Rejection

_DETAIL_BYTES = 500
_HEADER_FRAMING = 10


def dead_letter(message: ConsumerRecord, rejections: Sequence[Rejection], topic: Topic) -> Outgoing:
    """Make a message's one dead letter, however many of its records were rejected.

    The first rejection gives the reason.
    """
    notes = {
        "reason": rejections[0].reason,
        "detail": rejections[0].detail.encode(errors="replace")[:_DETAIL_BYTES].decode(errors="ignore"),
        "rejected": len(rejections),
        "topic": message.topic,
        "partition": message.partition,
        "offset": message.offset,
        "timestamp": message.timestamp,
    }
    ours = [(f"inlier.{name}", str(note).encode()) for name, note in notes.items()]
    theirs = [(name, value or b"") for name, value in message.headers if not name.startswith("inlier.")]
    key = message.key
    value = message.value
    size = len(key or b"") + len(value or b"")
    if size + _size(theirs) + _size(ours) > topic.room:
        ours.append(("inlier.truncated", str(len(value or b"")).encode()))
        room = max(topic.room - _size(ours), 0)
        theirs = []
        key = key and key[: room // 2]
        value = value and value[: room - len(key or b"")]
    if key is None and value is None:
        key = b""  # kafka-python will not send a message that has neither
    return Outgoing(topic.name, key, value, theirs + ours)


def _size(headers: Sequence[tuple[str, bytes]]) -> int:
    return sum(len(name.encode()) + len(value) + _HEADER_FRAMING for name, value in headers)
