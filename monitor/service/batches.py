"""Decodes the next messages of a partition's backlog, to be scored together."""

from collections import deque
from dataclasses import dataclass, field
from itertools import islice, repeat

from kafka.consumer.fetcher import ConsumerRecord

from connectors.payloads import Decoder, TryAgain
from connectors.records import KafkaOffset, Record, Rejection

_STEP = 256  # messages that are decoded in one call if they allow it


@dataclass(slots=True)
class Batch:
    """Records and rejections that are scored together."""

    items: list[Record | Rejection] = field(default_factory=list)
    origins: list[ConsumerRecord] = field(default_factory=list)  # the message of each
    end: int | None = None  # the offset after the last message, which may have held no item


def take_batch(
    backlog: deque[ConsumerRecord], decoder: Decoder, size: int, end: float
) -> tuple[Batch, TryAgain | None]:
    """About `size` items from before the offset `end`, and why the next message must wait, if it must."""
    batch = Batch()
    while (room := size - len(batch.items)) > 0 and backlog and backlog[0].offset < end:
        messages = [*islice(backlog, min(room, _STEP))]
        while messages[-1].offset >= end:
            messages.pop()
        topics, partitions, _, offsets, times, _, keys, values, *_ = zip(*messages, strict=True)
        places = zip(topics, partitions, offsets, times, strict=True)
        sources = [*map(tuple.__new__, repeat(KafkaOffset), places)]
        if records := decoder.decode_flat(values, keys, sources):
            batch.items += records
            batch.origins += [backlog.popleft() for _ in messages]
            batch.end = offsets[-1] + 1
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
