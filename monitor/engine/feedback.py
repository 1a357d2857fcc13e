"""What each verdict of an operator does to a key."""

from collections.abc import Callable
from typing import NamedTuple

from connectors.events import Event
from connectors.feedback import SNOOZE_SECONDS, Feedback, Place, Status
from connectors.options import suggest
from connectors.records import Source, excerpt
from monitor.engine.alerts import resolve_incident
from monitor.engine.answers import Answers, Given
from monitor.engine.incidents import IncidentOutline, event_id
from monitor.engine.key_state import KeyState
from monitor.engine.notices import Notice
from monitor.engine.sensor import Sensor
from monitor.engine.snooze import Snooze

SHORT_ID = 8
"""The characters of an incident's id that people are shown."""

_UNDONE = {
    "normal": "readings like those of incident {} alert again",
    "fault": "incident {} no longer counts as a confirmed fault",
}
_UNDONE_OF_NOTICE = {
    "normal": "notice {} no longer counts as accepted",
    "fault": "what notice {} announced may be learned again",
}


class Answer(NamedTuple):
    """What came of feedback."""

    status: Status
    detail: str
    events: list[Event]
    places: list[Place]
    is_last: bool = True  # False if further keys have yet to get it


class NotApplied(Exception):
    """The reason that feedback cannot be applied to a key that exists."""


class Target(NamedTuple):
    """A sensor that feedback is for."""

    window_key: str
    state: KeyState
    sensor: Sensor


def apply_feedback(
    states: dict[str, KeyState],
    feedback: Feedback,
    clock: float,
    source: Source | None,
    most_windows: int | None,
    until: float | None,
    note_change: Callable[[str, Sensor], None],
) -> Answer:
    """See `Engine.feedback`."""
    targets = find_targets(states, feedback, clock)
    if not targets:
        return explain_no_target(states, feedback)
    windows = list(dict.fromkeys(target.window_key for target in targets))
    chosen = set(windows[:most_windows])
    answer = Answer("applied", "", [], [], is_last=len(chosen) == len(windows))
    for target in (each for each in targets if each.window_key in chosen):
        application = Application(target, feedback, clock, source, until)
        try:
            detail = application.run()
        except NotApplied as reason:
            return Answer("refused", str(reason), [], [])
        answer.events.extend(application.events)
        answer.places.append(application.place)
        note_change(target.window_key, target.sensor)
    return answer._replace(detail=detail)


def find_targets(states: dict[str, KeyState], feedback: Feedback, clock: float) -> list[Target]:
    """For all keys, those that have yet to get it."""
    if (name := feedback.key) is not None:
        homes = [key for key in (name, "") if key in states and name in states[key].sensors]
        return [Target(key, states[key], states[key].sensors[name]) for key in homes[:1]]
    return [
        Target(window_key, state, sensor)
        for window_key, state in states.items()
        for sensor in state.sensors.values()
        if feedback.id not in sensor.answers.applied and _is_concerned(sensor, feedback, clock)
    ]


def explain_no_target(states: dict[str, KeyState], feedback: Feedback) -> Answer:
    if feedback.key is not None:
        names = (name for state in states.values() for name in state.sensors)
        detail = f"there is no key {excerpt(feedback.key)}{suggest(feedback.key, names)}"
    elif feedback.verdict == "undo":
        detail = "no snooze of all keys is in force"
    else:
        detail = "there is no key to snooze"
    return Answer("unknown_key", detail, [], [])


def _is_concerned(sensor: Sensor, feedback: Feedback, clock: float) -> bool:
    """Feedback for all keys replaces a snooze that one key was given only by a longer one."""
    snooze = sensor.snooze if sensor.is_snoozed(clock) else None
    if feedback.verdict == "undo":
        return snooze is not None and snooze.is_for_all and feedback.undoes in (None, snooze.id)
    seconds = feedback.duration or SNOOZE_SECONDS
    return snooze is None or snooze.is_for_all or snooze.seconds_left(clock) < seconds


class Application:
    """The work of applying one piece of feedback to one sensor. A refusal comes before any change."""

    def __init__(
        self, target: Target, feedback: Feedback, clock: float, source: Source | None, until: float | None
    ) -> None:
        self.events: list[Event] = []
        self._state = target.state
        self._sensor = sensor = target.sensor
        self._feedback = feedback
        self._clock = clock
        self._source = source
        self._until = until
        self._id = feedback.id or event_id(feedback.verdict, sensor.name, sensor.answers.count)
        self._who = "every key" if feedback.key is None else sensor.name or "the stream"
        self.place = Place(key=sensor.name, records=sensor.records, time=sensor.max_time)

    def run(self) -> str:
        """Returns what was done, in words. Raises NotApplied."""
        answers = self._sensor.answers
        if self._id in answers.applied:
            return "it had been applied already"
        steps = {
            "normal": self._accept,
            "fault": self._confirm,
            "snooze": self._snooze,
            "reset": self._reset,
            "undo": self._undo,
        }
        detail = steps[self._feedback.verdict]()
        answers.note_applied(self._id)
        return detail

    def _accept(self) -> str:
        sensor = self._sensor
        about = self._find_subject()
        if self._is_repeat(about):
            return f"{self._name(about)} was accepted already"
        if isinstance(about, Notice):
            self._remember(about)
            return f"{self._name(about)} is accepted, and stays in force"
        if about.is_notice:  # which `fault` has taken back
            self._withdraw("fault", about)
            self._remember(about)
            return f"what {self._name(about)} announced may be learned again"
        is_open = sensor.incident is not None and sensor.incident.latest.incident == about.id
        is_marked = self._state.mark(sensor, about, "normal", self._id)
        self._remember(about)
        if is_open:
            self.events.append(resolve_incident(sensor, "accepted"))
            sensor.history.end_fault()
        if is_marked:
            return f"{self._name(about)} is accepted, and readings like it stay normal"
        return f"{self._name(about)} is accepted, but its readings are not remembered and may alert again"

    def _confirm(self) -> str:
        about = self._find_subject()
        if self._is_repeat(about):
            return f"{self._name(about)} was a confirmed fault already"
        self._withdraw("normal", about)  # its readings may have become a mode
        notices = len(self._sensor.notices)
        is_marked = self._state.mark(self._sensor, about, "fault", self._id)
        self._remember(about)
        if isinstance(about, Notice):
            return f"{self._name(about)} is taken back, and such readings alert again"
        if len(self._sensor.notices) < notices:
            return f"{self._name(about)} is a confirmed fault, and what was learned from it is taken back"
        if is_marked:
            return f"{self._name(about)} is a confirmed fault, and no more readings like it are learned"
        return f"{self._name(about)} is a confirmed fault, but its readings are not remembered"

    def _withdraw(self, verdict: str, about: IncidentOutline | Notice) -> None:
        given = self._sensor.answers.given
        for earlier in [each for each in given if each.verdict == verdict and each.incident == about.id]:
            self._state.unmark(earlier.id)
            given.remove(earlier)

    def _is_repeat(self, about: IncidentOutline | Notice) -> bool:
        """Merge this feedback with the same verdict if that is in force, so that one undo takes both back."""
        feedback = self._feedback
        is_merged = self._sensor.answers.repeat(about.id, feedback.verdict, feedback.note or None)
        if is_merged:
            self._note_place(about)
        return is_merged

    def _snooze(self) -> str:
        sensor = self._sensor
        feedback = self._feedback
        seconds = feedback.duration or SNOOZE_SECONDS
        until = self._until
        wall_until = None if feedback.sent is None else feedback.sent + seconds
        # A restart forgets how long a key has been silent, so the time on its own clock is not known.
        goes_by_wall = wall_until is not None and sensor.reporting.loss is not None
        if until is None and not goes_by_wall and (now := self._event_time()) is not None:
            until = now + seconds
        if sensor.incident:
            self.events.append(resolve_incident(sensor, "snoozed"))
        self.events += sensor.end_losses("snoozed", self._source, with_feed=feedback.key is None)
        sensor.history.end_fault()
        is_for_all = feedback.key is None
        sensor.snooze = Snooze(self._id, is_for_all, until, wall_until, seconds, self._clock + seconds)
        self.place = self.place.model_copy(update={"until": until})
        self._remember(None)
        return f"{self._who} is snoozed for {_in_words(seconds)}"

    def _reset(self) -> str:
        self._end_all()
        self._remember(None)
        if len(self._state.sensors) > 1:
            self._sensor.forget_readings()
            return f"{self._who} starts afresh, but the window that it shares with other sensors is kept"
        self._state.reset(self._sensor)
        return f"{self._who} warms up again"

    def _undo(self) -> str:
        sensor = self._sensor
        given = self._find_given()
        if given.verdict == "snooze":
            assert sensor.snooze
            sensor.wake(self._event_time(), self._clock)
            detail = f"the snooze of {self._who} has ended"
        elif given.verdict == "reset":
            if (before := self._state.window_before_reset()) is None:
                raise NotApplied(f"the window that {self._who} had before its reset is not kept")
            self._end_all()
            self._state.undo_reset(sensor, before, self._clock)
            in_force = {each.id for each in sensor.answers.given}
            for earlier in Answers.restore(before["sensors"][0]["answers"]).given:
                if earlier.id not in in_force:  # it was undone meanwhile
                    self._state.unmark(earlier.id)
            detail = f"{self._who} has the window back that it had before its reset"
        else:
            assert given.outline
            for each in sensor.answers.repeats_of(given):  # which an earlier release did not merge
                self._state.unmark(each.id)
                sensor.answers.given.remove(each)
            self._state.unmark(given.id)
            undone = _UNDONE_OF_NOTICE if given.outline.is_notice else _UNDONE
            detail = undone[given.verdict].format(given.outline.id[:SHORT_ID])
        sensor.answers.given.remove(given)
        self.place = self.place.model_copy(update={"undoes": given.id})
        return detail

    def _find_subject(self) -> IncidentOutline | Notice:
        """Find the incident or the notice that is named, or else the latest."""
        sensor = self._sensor
        wanted = self._feedback.incident or ""
        outlines = [*sensor.answers.outlines(), *([sensor.incident.outline()] if sensor.incident else ())]
        is_about_loss = any(loss.incident.startswith(wanted) for loss in sensor.losses())
        if is_about_loss and (wanted or not sensor.incident):
            raise NotApplied(
                f"{self._who} has a lost sensor, whose notice ends when it is back. "
                "To end the notice sooner, snooze or reset the key"
            )
        # A notice goes before the incident that it was made from, and an open incident comes last.
        last_ended = max((outline.last_record for outline in outlines), default=-1)
        is_latest = not sensor.incident and sensor.notices and sensor.notices[-1].last_record > last_ended
        in_force = {notice.id for notice in sensor.notices}
        outlines = [outline for outline in outlines if outline.id not in in_force]
        subjects: list[IncidentOutline | Notice] = [*sensor.notices, *outlines]
        if is_latest:
            subjects.append(sensor.notices[-1])
        matches = [each for each in subjects if each.id.startswith(wanted)]
        if not matches:
            which = f"no recent incident {excerpt(wanted)}" if wanted else "had no incident"
            raise NotApplied(f"{self._who} has {which}")
        if wanted and len({each.id for each in matches}) > 1:
            raise NotApplied(f"several incidents' ids begin with {excerpt(wanted)}")
        return matches[-1]

    def _find_given(self) -> Given:
        sensor = self._sensor
        feedback = self._feedback
        for given in reversed(sensor.answers.given):
            is_in_force = given.verdict != "snooze" or sensor.is_snoozed(self._clock)
            is_meant = (
                feedback.undoes in (None, given.id)
                and (given.incident or "").startswith(feedback.incident or "")
                and (feedback.key is not None or given.verdict == "snooze")
            )
            if is_in_force and is_meant:
                return given
        which = "such " if feedback.undoes or feedback.incident else ""
        raise NotApplied(f"{self._who} has no {which}feedback to undo")

    def _remember(self, about: IncidentOutline | Notice | None) -> None:
        feedback = self._feedback
        outline = about.outline() if isinstance(about, Notice) else about
        self._sensor.answers.add(Given(self._id, feedback.verdict, feedback.note or None, outline))
        if about:
            self._note_place(about)

    def _note_place(self, about: IncidentOutline | Notice) -> None:
        learned = about.learned if isinstance(about, Notice) else None
        self.place = self.place.model_copy(update={"incident": about.id, "learned": learned})

    def _end_all(self) -> None:
        if self._sensor.incident:
            self.events.append(resolve_incident(self._sensor, "reset"))
        self.events += self._sensor.end_losses("reset", self._source, with_feed=False)

    def _event_time(self) -> float | None:
        """What the sensor's own clock would show, however long it has been silent."""
        sensor = self._sensor
        return None if sensor.time is None else sensor.time + self._clock - sensor.last_seen

    def _name(self, about: IncidentOutline | Notice) -> str:
        is_notice = isinstance(about, Notice) or about.is_notice
        return f"{'notice' if is_notice else 'incident'} {about.id[:SHORT_ID]} of {self._who}"


def _in_words(seconds: float) -> str:
    for unit, size in ("d", 86400), ("h", 3600), ("min", 60):
        if seconds % size == 0:
            return f"{seconds / size:g} {unit}"
    return f"{seconds:g} s"
