"""What a sensor keeps for the sake of feedback: its last few incidents, and what operators have said."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self

from connectors.feedback import Verdict
from monitor.engine.incidents import IncidentOutline

_MOST_ENDED = 8
_MOST_GIVEN = 100
_MOST_IDS = 16


class Given(NamedTuple):
    """Feedback that was applied to a sensor, and has not been undone."""

    id: str
    verdict: Verdict
    note: str | None
    outline: IncidentOutline | None  # for normal and fault

    @property
    def incident(self) -> str | None:
        return self.outline.id if self.outline else None


@dataclass(slots=True)
class Answers:
    """One sensor's feedback, and the incidents that feedback can still name. All lists are oldest first."""

    ended: list[IncidentOutline] = field(default_factory=list)
    given: list[Given] = field(default_factory=list)
    applied: list[str] = field(default_factory=list)  # the latest ids: without transactions, one may recur
    count: int = 0  # of all that was ever applied

    def note_ending(self, outline: IncidentOutline) -> None:
        self.ended.append(outline)
        del self.ended[:-_MOST_ENDED]

    def note_applied(self, feedback_id: str) -> None:
        self.count += 1
        self.applied.append(feedback_id)
        del self.applied[:-_MOST_IDS]

    def add(self, given: Given) -> None:
        """When there are too many, those without a note go first."""
        if given.outline is None:  # only the latest snooze and the latest reset can be undone
            self.given = [each for each in self.given if each.verdict != given.verdict]
        if len(self.given) >= _MOST_GIVEN:
            self.given.remove(min(self.given, key=lambda each: bool(each.note)))
        self.given.append(given)

    def repeat(self, incident: str, verdict: Verdict, note: str | None) -> bool:
        """If this verdict is the latest on the incident, make it the latest of all, with any new note."""
        earlier = [each for each in self.given if each.incident == incident]
        if not earlier or earlier[-1].verdict != verdict:
            return False
        self.given.remove(earlier[-1])
        self.given.append(earlier[-1]._replace(note=note or earlier[-1].note))
        return True

    def repeats_of(self, given: Given) -> list[Given]:
        same = (
            each for each in self.given if (each.incident, each.verdict) == (given.incident, given.verdict)
        )
        return [each for each in same if each is not given]

    def outlines(self) -> list[IncidentOutline]:
        """Of all the ended incidents that are remembered, in the order in which they began."""
        answered = [each.outline for each in self.given if each.outline]
        by_id = {outline.id: outline for outline in (*answered, *self.ended)}
        return sorted(by_id.values(), key=lambda outline: outline.first_record)

    def verdicts(self) -> dict[str, Given]:
        """The feedback in force on each incident. A later answer without a note keeps a like one's note."""
        latest: dict[str, Given] = {}
        for each in self.given:
            if each.outline:
                earlier = latest.get(each.outline.id)
                if each.note or not earlier or earlier.verdict != each.verdict:
                    latest[each.outline.id] = each
        return latest

    def snapshot(self) -> dict[str, Any]:
        return {
            "ended": [list(outline) for outline in self.ended],
            "given": [[*each[:3], each.outline and list(each.outline)] for each in self.given],
            "applied": list(self.applied),
            "count": self.count,
        }

    @classmethod
    def restore(cls, state: dict[str, Any]) -> Self:
        given = [
            Given(feedback_id, verdict, note, outline and IncidentOutline(*outline))
            for feedback_id, verdict, note, outline in state["given"]
        ]
        ended = [IncidentOutline(*outline) for outline in state["ended"]]
        return cls(ended, given, list(state["applied"]), state["count"])
