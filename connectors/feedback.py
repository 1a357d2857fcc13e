"""An operator's feedback, and the service's receipts for it. Both are stored, so add fields and drop none."""

import re
from collections.abc import Iterator
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, model_validator

from connectors.records import InputError

Verdict = Literal["normal", "fault", "snooze", "reset", "undo"]
Status = Literal["applied", "refused", "unknown_key"]

SNOOZE_SECONDS = 3600.0
MAX_NOTE_LENGTH = 1000

_LONGEST_SNOOZE_DAYS = 366
_UNITS = {"s": 1, "m": 60, "min": 60, "h": 3600, "d": 86400}
_DURATION = re.compile(r"(\d+(?:\.\d+)?) ?(s|min|m|h|d)?")


def _as_seconds(given: Any) -> Any:
    if not isinstance(given, str):
        return given
    if not (found := _DURATION.fullmatch(given.strip())):
        raise ValueError("expected seconds, or a number with s, m, h or d, such as 90m")
    return float(found[1]) * _UNITS[found[2] or "s"]


_Name = Annotated[str, Field(max_length=2000)]
_Duration = Annotated[float, BeforeValidator(_as_seconds), Field(gt=0, le=_LONGEST_SNOOZE_DAYS * 86400)]


class _Model(BaseModel):
    """The base of the messages in the feedback topic."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    def encode(self) -> bytes:
        return self.model_dump_json(exclude_none=True).encode()


class Feedback(_Model):
    """What an operator says about one key, or about all of them."""

    verdict: Verdict
    key: _Name | None = None  # None: all keys
    note: str | None = Field(default=None, max_length=MAX_NOTE_LENGTH)
    incident: _Name | None = None  # None: the open one, or else the one that ended last
    duration: _Duration | None = None  # of a snooze, in seconds
    undoes: _Name | None = None  # the id of other feedback. None: the key's latest
    id: _Name | None = None  # the sender gives it one, or else the engine does
    by: _Name | None = None
    sent: float | None = None  # Unix time

    @classmethod
    def checked(cls, **given: Any) -> Self:
        """Make feedback from these fields, or raise InputError in words for the person who gave it."""
        try:
            return cls(**given)
        except ValidationError as error:
            problems = (
                ": ".join([*map(str, each["loc"][:1]), each["msg"].removeprefix("Value error, ")])
                for each in error.errors()
            )
            raise InputError("; ".join(problems)) from None

    @model_validator(mode="after")
    def _refuse_contradictions(self) -> Self:
        if self.key is None and self.verdict not in ("snooze", "undo"):
            raise ValueError(f"{self.verdict} needs a key; only a snooze can be for all keys")
        if self.duration and self.verdict != "snooze":
            raise ValueError("only a snooze has a duration")
        if self.incident and self.verdict in ("snooze", "reset"):
            raise ValueError(f"{self.verdict} is for a key, and not for one incident")
        if self.undoes and self.verdict != "undo":
            raise ValueError("only undo names other feedback")
        return self


class Place(_Model):
    """Where among one key's records feedback was applied."""

    key: str
    records: int  # that the key had sent
    time: float | None = None  # the greatest event time among them
    until: float | None = None  # the event time at which a snooze ends
    incident: str | None = None  # the one that it was about
    learned: str | None = None  # if that was a notice of what was learned: its kind
    undoes: str | None = None  # the feedback that it took back


class Request(_Model):
    """Feedback on its way to the workers."""

    type: Literal["feedback"] = "feedback"
    feedback: Feedback
    ends: list[int]  # of the input's partitions as it was sent. The records before them are scored first


class Receipt(_Model):
    """One input partition's answer to feedback."""

    type: Literal["receipt"] = "receipt"
    feedback: Feedback
    partition: int
    offset: int  # it was applied before the input's message at this offset
    status: Status
    detail: str
    places: list[Place] = []
    is_last: bool = True  # feedback for all keys is applied to a few at a time, with a receipt for each time

    def log_entries(self) -> Iterator[dict[str, Any]]:
        """Yield an entry for each key that the feedback was applied to, as `replay --feedback` reads them."""
        given = self.feedback.model_dump(exclude_none=True)
        for place in self.places:
            where = {"partition": self.partition, "offset": self.offset}
            yield given | place.model_dump(exclude_none=True) | where
