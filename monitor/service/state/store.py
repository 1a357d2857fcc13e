"""A partition's saved windows.

Saving every window at every commit would cost far more than the input. Instead the keys take turns,
each saved with the input offset that it has reached, and a checkpoint says how far back the input
must be read again to bring them all up to date.
"""

import zlib
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol, Self

from connectors.records import KafkaOffset
from monitor.engine.engine import Engine
from monitor.migrations import VERSION, migrate_key_state, migrate_settings
from monitor.service.results import Write
from monitor.service.state.codec import pack, unpack
from monitor.settings import Settings

BYTES_PER_RECORD = 1024
"""What each input record adds to the allowance for snapshots. More means shorter recoveries."""
OVERDUE_SECONDS = 300
"""When a quiet key is saved regardless, long before retention takes its records."""

# A recovery this short is not worth a snapshot. It takes no longer than the scoring did.
_NEAR_OFFSETS = 1000
_NEAR_SECONDS = 4
_OVERDUE_BYTES = 2 << 20  # in one commit, so that a wave of overdue keys does not delay alerts
_BYTES_PER_FLUSH = 32 << 20
_CHECKPOINT = "checkpoint"
_KEY = "key/"


def stored_settings(settings: Settings) -> dict[str, Any]:
    return settings.model_dump(mode="json", exclude_unset=True)


class Snapshot(NamedTuple):
    """One key's saved state."""

    offset: int  # it reflects every record before this one
    state: dict[str, Any]


class Checkpoint(NamedTuple):
    """How far a partition's snapshots reach, taken together."""

    topic: str
    offset: int  # every key that existed at this offset has a snapshot
    recover_from: int  # no snapshot lacks a record before this one
    digest: int  # of the keys and their offsets, to notice one that is missing or stale
    settings: dict[str, Any]  # those under which the records since `recover_from` were scored

    def as_stored(self) -> dict[str, Any]:
        return {
            "topic": self.topic,
            "offset": self.offset,
            "replay_from": self.recover_from,
            "digest": self.digest,
            "settings": self.settings,
        }

    @classmethod
    def from_stored(cls, stored: dict[str, Any], version: int) -> Self:
        settings = migrate_settings(stored["settings"], version)
        return cls(stored["topic"], stored["offset"], stored["replay_from"], stored["digest"], settings)


@dataclass
class Saved:
    """What was read from one partition's saved state."""

    checkpoint: Checkpoint | None = None
    snapshots: dict[str, Snapshot] = field(default_factory=dict)
    damage: list[str] = field(default_factory=list)
    by_older_release: bool = False  # the checkpoint is of an earlier format

    def features(self) -> set[str]:
        """Return the numeric features of all the windows."""
        return {name for snapshot in self.snapshots.values() for name in snapshot.state["numeric"]}


class Values(Protocol):
    """One partition's named values, as the backend keeps them."""

    partition: int

    def load(self, stored: Any) -> tuple[dict[str, bytes], dict[str, str], str | None, dict[str, int]]:
        """Return the values, what is wrong with any others, the name written last, and each one's format."""

    def put(self, name: str, value: bytes) -> list[Write]: ...

    def delete(self, name: str) -> list[Write]: ...


class Store:
    """The keeper of one partition's snapshots: it loads them, and chooses which to save in each commit."""

    def __init__(self, log: Values, topic: str) -> None:
        self.checkpoint: Checkpoint | None = None
        self.behind: dict[str, tuple[int, float]] = {}
        """The offset and time of each key's first unsaved record, oldest first."""
        self._log = log
        self._topic = topic
        self._digests: dict[str, int] = {}  # each saved key's share of the digest
        self._digest = 0
        self._allowance = 0  # bytes
        self._turns = 0.0  # the keys that may be saved in turn, so that no commit has a wave of them
        self._saved_at = 0.0
        self._checkpointed_at = 0.0

    def __contains__(self, key: object) -> bool:
        return key in self._digests

    def place(self, offset: int) -> KafkaOffset:
        """Return the place of this offset in the input, as a source for events."""
        return KafkaOffset(self._topic, self._log.partition, offset)

    def keys(self) -> list[str]:
        """Every saved key, damaged ones included."""
        return list(self._digests)

    def load(self, stored: Any) -> Saved:
        """Decode the checkpoint and the snapshots from what the backend has read for its `Values`."""
        values, problems, latest, versions = self._log.load(stored)
        saved = Saved()
        while values:
            name, data = values.popitem()
            version = versions[name]
            try:
                if name == _CHECKPOINT:
                    saved.checkpoint = self.checkpoint = Checkpoint.from_stored(unpack(data), version)
                    saved.by_older_release = version < VERSION
                elif name.startswith(_KEY):
                    content = unpack(data)
                    snapshot = Snapshot(content["offset"], migrate_key_state(content["state"], version))
                    saved.snapshots[name.removeprefix(_KEY)] = snapshot
                    self._add_to_digest(name.removeprefix(_KEY), snapshot.offset)
            except KeyError as error:
                problems[name] = f"it has no {error}"
            except ValueError as error:
                problems[name] = str(error)
        for name, problem in problems.items():
            saved.damage.append(f"{name!r} is damaged: {problem}")
            if name.startswith(_KEY):
                self._add_to_digest(name.removeprefix(_KEY), -1)
        # Without transactions, a crash may leave snapshots that are newer than the checkpoint.
        complete = latest == _CHECKPOINT and not problems
        if complete and saved.checkpoint and saved.checkpoint.digest != self._digest:
            saved.damage.append("a key is missing or out of date")
        return saved

    def save(
        self, engine: Engine, position: int, records: int, now: float, *, flush: bool = False
    ) -> list[Write]:
        """Save the keys that are due, and return the writes to commit along with `position`.

        `position` is `records` after the last commit. `flush` saves keys out of turn, as many as one commit
        can carry; `behind` holds the rest.
        """
        writes: list[Write] = []
        for key in sorted(engine.unsaved):
            self._save_key(engine, key, position, writes)
        engine.unsaved.clear()

        # Debt carries over but credit does not, which would be spent in one burst.
        self._allowance = min(self._allowance, 0) + records * BYTES_PER_RECORD
        self._turns = min(self._turns, 0) + len(self._digests) * (now - self._saved_at) / _NEAR_SECONDS
        self._saved_at = now
        extra = _BYTES_PER_FLUSH if flush else _OVERDUE_BYTES
        while self.behind:
            key, (offset, since) = next(iter(self.behind.items()))
            is_far = position - offset >= _NEAR_OFFSETS and now - since >= _NEAR_SECONDS
            if is_far and self._allowance > 0 and self._turns > 0:
                self._turns -= 1
                self._allowance -= self._save_key(engine, key, position, writes)
            elif extra > 0 and (flush or now - since > OVERDUE_SECONDS):
                extra -= self._save_key(engine, key, position, writes)
            else:
                break

        if writes or flush or self._checkpoint_is_due(position, now):
            writes += self._save_checkpoint(engine, position, now)
        return writes

    def is_overdue(self, position: int, now: float) -> bool:
        """Whether `save` has work to do although no record has come."""
        _, since = self._oldest_unsaved(position, now)
        return now - since > OVERDUE_SECONDS or self._checkpoint_is_due(position, now)

    def _oldest_unsaved(self, position: int, now: float) -> tuple[int, float]:
        """The offset and time of the first record that no snapshot reflects, which may be the next one."""
        return next(iter(self.behind.values()), (position, now))

    def _checkpoint_is_due(self, position: int, now: float) -> bool:
        if self.checkpoint is None:
            return True
        distance = position - self.checkpoint.offset
        return distance >= _NEAR_OFFSETS or (distance > 0 and now - self._checkpointed_at > OVERDUE_SECONDS)

    def _save_key(self, engine: Engine, key: str, position: int, writes: list[Write]) -> int:
        self.behind.pop(key, None)
        if (state := engine.snapshot(key)) is None:
            self._digest ^= self._digests.pop(key, 0)
            writes += self._log.delete(_KEY + key)
            return 0
        data = pack({"offset": position, "state": state})
        self._add_to_digest(key, position)
        writes += self._log.put(_KEY + key, data)
        return len(data)

    def _save_checkpoint(self, engine: Engine, position: int, now: float) -> list[Write]:
        recover_from, _ = self._oldest_unsaved(position, now)
        settings = stored_settings(engine.settings)
        self.checkpoint = Checkpoint(self._topic, position, recover_from, self._digest, settings)
        self._checkpointed_at = now
        return self._log.put(_CHECKPOINT, pack(self.checkpoint.as_stored()))

    def _add_to_digest(self, key: str, offset: int) -> None:
        digest = zlib.crc32(f"{offset}:{key}".encode())
        self._digest ^= self._digests.get(key, 0) ^ digest
        self._digests[key] = digest
