import json

import pytest

from tests.support.history import QUICK, START, read_events, replay, steady, write_csv


@pytest.fixture
def run(tmp_path):
    """Replays two pumps, both of which run hot from second 200 on."""
    rows = steady(260, ("a", "b"))
    for row in rows[400:]:
        row["heat"] += 20
    source = write_csv(tmp_path / "in.csv", rows)

    def with_feedback(*lines):
        text = "".join(f"{line if isinstance(line, str) else json.dumps(line)}\r\n" for line in lines)
        (tmp_path / "said.jsonl").write_text(text, encoding="utf-8-sig")
        files = "--feedback", tmp_path / "said.jsonl", "--events", tmp_path / "out.jsonl"
        status = replay(source, *QUICK, *files, "--report", tmp_path / "out.html")
        return status, read_events(tmp_path / "out.jsonl") if status == 0 else []

    return with_feedback


def alerts_of(events, key):
    return sum(event["type"] == "alert" and event["key"] == key for event in events)


def test_lines_written_by_hand_go_by_time_or_by_row(run, capsys):
    _, events = run(
        {"verdict": "snooze", "key": "b", "row": 409},
        "",
        {"verdict": "snooze", "time": "2026-03-09T06:03:49Z", "duration": "20s"},
        {"verdict": "fault", "key": "c", "row": 3},
        {"verdict": "reset", "key": "a", "row": 9000},
    )
    assert (alerts_of(events, "a"), alerts_of(events, "b")) == (30 + 11, 5)
    printed = capsys.readouterr()
    assert "line 4 was not applied: there is no key 'c'" in printed.err
    assert "feedback: 2 applied, 1 refused, 1 line for a key or a place that" in printed.out
    assert "74 records not judged during a snooze" in printed.out


def test_a_logged_answer_finds_its_incident_in_a_file_that_began_elsewhere(run):
    logged = {"verdict": "normal", "key": "a", "incident": "f" * 32, "records": 7000, "time": START + 209}
    _, events = run(logged)
    (ending,) = [event for event in events if event.get("resolution") == "accepted"]
    assert (ending["key"], ending["alerts"]) == ("a", 11)


@pytest.mark.parametrize(
    ("line", "complaint"),
    [
        ("verdict,key", "line 1 is not one JSON object"),
        ([], "expected a JSON object"),
        ({"verdict": "reset", "key": "a"}, 'with "time" or "row"'),
        ({"verdict": "reset", "key": "a", "rows": 1}, "did you mean 'row'"),
        ({"verdict": "reset", "key": "a", "row": "1"}, "row must be a whole number"),
        ({"verdict": "reset", "key": "a", "time": "noon"}, "the time 'noon' cannot be read"),
        ({"verdict": "reset", "key": ["a"], "row": 1}, "not text or a number"),
        ({"verdict": "normal", "row": 1}, "normal needs a key"),
    ],
)
def test_a_bad_line_is_named(run, capsys, line, complaint):
    assert run(line)[0] == 2
    assert complaint in capsys.readouterr().err
