import pytest
from kafka import OffsetAndMetadata

from connectors.kafka.state_reader import Offsets
from connectors.records import InputError
from monitor.service.kafka.plan import make_plan, signature
from monitor.service.kafka.topics import TopicNames
from monitor.service.state.store import Checkpoint, Saved

NAMES = TopicNames("in", "alerts", "dead", "state")
SAVED = Saved(Checkpoint("in", offset=500, recover_from=300, digest=0, settings={}))


def plan(saved, committed, first=0, end=1000, *, signed=True, start="earliest"):
    offset = None if committed is None else OffsetAndMetadata(committed, signature(NAMES) if signed else "")
    return make_plan(saved, Offsets(offset, first, end), NAMES, start)


@pytest.mark.parametrize(
    ("made", "resume", "replay"),
    [
        (plan(Saved(), None, first=40), 40, range(0)),
        (plan(Saved(), None, start="latest"), 1000, range(0)),
        (plan(Saved(), 70, signed=False), 70, range(0)),
        (plan(SAVED, 600, first=300), 600, range(300, 600)),
        (plan(SAVED, 600, signed=False), 600, range(300, 500)),
        (plan(SAVED, None, start="latest"), 500, range(300, 500)),
    ],
    ids=["new", "new at the end", "new state topic", "crashed", "moved on", "offsets expired"],
)
def test_where_a_sound_partition_resumes(made, resume, replay):
    assert (made.resume, made.recovery, made.losses) == (resume, replay, [])


@pytest.mark.parametrize(
    ("made", "words", "resume"),
    [
        (plan(Saved(), 600), "state has lost its contents", 600),
        (plan(SAVED, 600, first=700), "offsets 600 to 699 before they were scored", 700),
        (plan(SAVED, 600, first=400), "offsets 300 to 399, which the windows need", 600),
        (plan(SAVED, 600, end=50), "was it made anew?", 0),
        (plan(SAVED, 100, signed=False), "moved back to offset 100", 100),
    ],
)
def test_each_kind_of_loss_is_named(made, words, resume):
    (loss,) = made.losses
    assert words in loss.what
    assert made.resume == resume


def test_windows_from_the_future_are_dropped_when_the_group_is_moved_back():
    assert not plan(SAVED, 100, signed=False).keep_windows


def test_the_state_of_another_topic_is_refused():
    with pytest.raises(InputError, match="holds the windows of other"):
        plan(Saved(SAVED.checkpoint._replace(topic="other")), 600)


def test_scoring_an_older_release_s_records_again_is_warned_of_and_its_clean_stop_is_not():
    (remark,) = plan(Saved(SAVED.checkpoint, by_older_release=True), 600).remarks
    assert "an older release did not save its windows after offset 300" in remark
    stopped = SAVED.checkpoint._replace(recover_from=500)
    assert plan(Saved(stopped, by_older_release=True), 500).remarks == []
    assert plan(SAVED, 600).remarks == []
