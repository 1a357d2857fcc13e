"""Helpers on other cores change no result, whatever befalls them."""

import multiprocessing
import os

import pytest

from connectors.events import encode
from connectors.records import FileRow, InputError, Record, Rejection
from monitor.engine.engine import Engine
from monitor.replay import cores, transcript
from tests.support.fleet import SETTINGS, readings
from tests.support.history import replay, write_csv

# Other tests leave threads behind, which `spare_cores` would rightly object to.
pytestmark = pytest.mark.filterwarnings("ignore:.*use of fork")

ROWS = readings(1500)


@pytest.fixture
def played_back(monkeypatch):
    """The questions that helpers answered."""
    questions = []
    answer = transcript.Playback._answer

    def noting(self, question):
        found = answer(self, question)
        questions.append(question[0])
        return found

    monkeypatch.setattr(transcript.Playback, "_answer", noting)
    monkeypatch.setattr(cores, "spare_cores", lambda: 2)
    return questions


@pytest.fixture
def restarts(monkeypatch):
    """One for each time that an engine forgot records."""
    forgotten = []
    restart = Engine.restart

    def noting(self):
        if getattr(self, "states", None):
            forgotten.append(self)
        restart(self)

    monkeypatch.setattr(Engine, "restart", noting)
    return forgotten


def read(rows):
    for number, row in enumerate(rows):
        source = FileRow("in.csv", number)
        if isinstance(row, Exception):
            raise row
        yield Record(row, source, None, row["time"]) if row else Rejection("empty", "no fields", source)


def outline(outcome):
    return outcome.key, outcome.score, outcome.alert, [*map(encode, outcome.all_events())]


def alone(rows, **settings):
    engine = Engine(**SETTINGS | settings)
    return [outline(outcome) for item in read(rows) for outcome in engine.process_all([item])]


def helped(rows, **settings):
    for _, outcome in cores.judge_on_cores(Engine(**SETTINGS | settings), read(rows), lambda: read(rows)):
        yield outline(outcome)


@pytest.mark.parametrize("settings", [{}, {"plain": True}, {"fixed": ["a"]}, {"controls": ["a"]}])
def test_helpers_give_the_results_of_one_core(played_back, restarts, settings):
    assert [*helped(ROWS, **settings)] == alone(ROWS, **settings)
    assert {"process_all", "advise"} <= set(played_back)
    assert not restarts
    assert not multiprocessing.active_children()


def test_gaps_rejections_a_late_key_and_a_new_normal_change_nothing(played_back):
    rows = [dict(row) for row in ROWS]
    for number in range(6500, len(rows), 97):
        rows[number]["b"] = None
    for row in rows[8000:]:
        row["c"] += 40
    rows[9000::701] = [None] * len(rows[9000::701])
    rows += [row | {"sensor": "late", "time": row["time"] + 1500} for row in readings(200, sensors=1)]
    expected = alone(rows, relearn_after=100)
    assert [*helped(rows, relearn_after=100)] == expected
    assert any(b"new_normal" in event for *_, events in expected for event in events)
    assert "process" in played_back


def test_keys_that_expire_and_come_back_change_nothing(played_back):
    rows = [row for number, row in enumerate(ROWS) if not (7000 < number < 10_000 and row["sensor"] < "s4")]
    settings = {"silent_after": 30, "expire_after": 100}
    expected = alone(rows, **settings)
    assert [*helped(rows, **settings)] == expected
    assert any(score is None for _, score, _, _ in expected[7000:])
    assert played_back


def test_the_replay_catches_up_alone_if_a_helper_dies(played_back, restarts, monkeypatch):
    take_entries = transcript.Transcriber.take_entries

    def dying(self):
        if self._sensor.records > 1200:
            os._exit(1)
        return take_entries(self)

    monkeypatch.setattr(transcript.Transcriber, "take_entries", dying)
    assert [*helped(ROWS)] == alone(ROWS)
    assert len(restarts) == 1


def test_the_replay_catches_up_alone_if_the_file_has_grown_beyond_what_a_helper_read(played_back, restarts):
    main = os.getpid()

    def growing():
        yield from read(ROWS if os.getpid() == main else ROWS[:9000])

    judged = cores.judge_on_cores(Engine(**SETTINGS), read(ROWS), growing)
    assert [outline(outcome) for _, outcome in judged] == alone(ROWS)
    assert len(restarts) == 1


@pytest.mark.parametrize("is_replaced", [False, True])
def test_the_command_writes_the_same_files_as_on_one_core(played_back, tmp_path, monkeypatch, is_replaced):
    path = write_csv(tmp_path / "in.csv", ROWS)
    scores, events = tmp_path / "scores.csv", tmp_path / "events.jsonl"

    def outputs(spare_cores):
        monkeypatch.setattr(cores, "spare_cores", spare_cores)
        flags = [f"--{name}={value}" for name, value in SETTINGS.items()]
        assert replay(path, *flags, f"--scores={scores}", f"--events={events}") == 0
        return scores.read_bytes(), events.read_bytes()

    def one_spare_core():
        if is_replaced:
            write_csv(tmp_path / "next.csv", readings(1500, seed=1)).replace(path)
        return 1

    assert outputs(lambda: 0) == outputs(one_spare_core)
    assert bool(played_back) != is_replaced


def test_what_came_before_damage_to_the_file_still_counts(played_back):
    found = []
    with pytest.raises(InputError, match="cut short"):
        found.extend(helped([*ROWS[:10_000], InputError("cut short")]))
    assert found == alone(ROWS[:10_000])
    assert played_back


def test_a_replay_that_is_broken_off_leaves_no_helper(played_back):
    outcomes = helped(ROWS)
    while not played_back:
        next(outcomes)
    assert multiprocessing.active_children()
    outcomes.close()
    assert not multiprocessing.active_children()
