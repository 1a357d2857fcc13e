"""Notices of what was learned, and unusual courses, as a replay prints them."""

import json

import pytest

from connectors.records import Record
from monitor.engine.feedback import Answer
from monitor.replay.feedback import ScheduledFeedback, read_feedback
from monitor.replay.runner import run_replay
from tests.support.history import START, steady
from tests.support.notices import COURSE, MARKUP, SUMMARY, ScriptedEngine, learned

SETTINGS = {"key": "pump", "time": "time", "warmup": 100, "threshold": 3}


def records(hot=()):
    return [Record(row | {"heat": 99} if at in hot else row) for at, row in enumerate(steady())]


def test_notices_are_printed_and_summed_up_but_are_no_incidents(capsys):
    habit = learned("a", time=START + 200)  # on an alert
    engine = ScriptedEngine([habit, learned("a", "new_normal", MARKUP, START + 280)], **SETTINGS)
    summary = run_replay(engine, records(hot=[200]), [])
    printed = capsys.readouterr().out
    assert f"06:03:20 UTC  a  learned  {SUMMARY}\n" in printed
    assert f"give the feedback fault on the incident {habit.incident}\n" in printed
    assert "\x1b" not in printed
    lines = list(summary.lines(engine))
    assert "1 alert in 1 incident; 1 with a repair" in lines
    assert "Inlier learned by itself not to alert on: 1 habit, 1 new normal" in lines


def test_an_unusual_course_is_printed_as_what_was_seen(capsys):
    run_replay(ScriptedEngine(shape=True, **SETTINGS), records(hot=[200]), [])
    assert capsys.readouterr().out.splitlines()[1] == f"    {COURSE}"


@pytest.mark.parametrize(
    ("kinds", "found"), [(["drift", "habit"], 1), (["drift"], None), (["habit"] * 2, None)]
)
def test_a_logged_answer_on_a_notice_goes_to_its_only_like_and_never_to_an_incident(tmp_path, kinds, found):
    lessons = [learned("a", kind, time=START + 150 + at) for at, kind in enumerate(kinds)]
    engine, asked = ScriptedEngine(lessons, **SETTINGS), []

    def refuse(feedback, *_, **__):
        asked.append(feedback.incident)
        return Answer("refused", "no such incident", [], [])

    engine.feedback = refuse
    logged = {"verdict": "normal", "key": "a", "incident": "f" * 32, "learned": "habit", "records": 205}
    (tmp_path / "log").write_text(json.dumps(logged))
    feedback = ScheduledFeedback(engine, read_feedback(str(tmp_path / "log"), None))
    run_replay(engine, records(hot=range(200, 210)), [], feedback=feedback)
    assert asked == ["f" * 32, *([] if found is None else [lessons[found].incident])]
