"""Decodes the next messages of a partition's backlog, to be scored together."""

from collections import deque
from dataclasses import dataclass, field
from itertools import islice, repeat
from operator import attrgetter

from connectors.payloads import Decoder, TryAgain
from connectors.records import KafkaOffset, Record, Rejection
from monitor.service.source import InputMessage

_STEP = 256  # messages that are decoded in one call if they allow it
_place_of = attrgetter("topic", "partition", "offset", "timestamp")


@dataclass(slots=True)
class Batch:
    """Records and rejections that are scored together."""

    items: list[Record | Rejection] = field(default_factory=list)
    origins: list[InputMessage] = field(default_factory=list)  # the message of each
    end: int | None = None  # the offset after the last message, which may have held no item


def take_batch(
    backlog: deque[InputMessage], decoder: Decoder, size: int, end: float
) -> tuple[Batch, TryAgain | None]:
    """Decode about `size` items from before the offset `end`, and take their messages off the backlog.

    Also return why the next message must wait, if it must.
    """
    batch = Batch()
    while (room := size - len(batch.items)) > 0 and backlog and backlog[0].offset < end:
        messages = [*islice(backlog, min(room, _STEP))]
        while messages[-1].offset >= end:
            messages.pop()
        sources = [*map(tuple.__new__, repeat(KafkaOffset), map(_place_of, messages))]
        values = [message.value for message in messages]
        keys = [message.key for message in messages]
        if records := decoder.decode_flat(values, keys, sources):
            batch.items += records
            batch.origins += [backlog.popleft() for _ in messages]
            batch.end = messages[-1].offset + 1
            continue
        for message, source in zip(messages, sources, strict=True):
            try:
                items = decoder.decode(message.value, message.key, source, message.headers)
            except TryAgain as reason:
                return batch, reason
            batch.items += items
            batch.origins += [backlog.popleft()] * len(items)
            batch.end = message.offset + 1
            if len(batch.items) >= size:
                break
    return batch, None
