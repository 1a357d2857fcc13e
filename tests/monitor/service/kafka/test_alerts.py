import json

import pytest

from connectors.kafka.topics import Topic
from monitor.service.kafka.alerts import as_message
from monitor.service.problems import PartitionFailed
from monitor.service.results import Counts
from tests.support.notices import MARKUP, learned
from tests.support.receiver import incident

TOPIC = Topic("alerts", 1, {"max.message.bytes": "8000"})
LONG = "x" * 8000


def published(**fields):
    message = as_message(incident()[0].model_copy(update=fields), TOPIC, "group")
    assert len(message.key) + len(message.value) <= TOPIC.room
    return json.loads(message.value)


@pytest.mark.parametrize(
    ("note", "summary", "record", "alternatives"),
    [("ok", "ok", {"a": 1, "note": "ok"}, 1), (LONG, "ok", {"a": 1}, 1), ("ok", LONG, {}, 0)],
    ids=["fits", "long field", "long alternative"],
)
def test_an_event_is_shortened_in_steps_until_it_fits(note, summary, record, alternatives):
    other = incident()[0].repair.model_copy(update={"summary": summary})
    event = published(record={"a": 1, "note": note}, scored={"a": 1.0}, alternatives=[other])
    assert (event["record"], len(event["alternatives"])) == (record, alternatives)


def test_an_event_that_cannot_fit_names_the_setting_to_raise():
    with pytest.raises(PartitionFailed, match=r"larger max\.message\.bytes on alerts"):
        published(scored={LONG: 1.0})


def test_a_notice_is_published_under_its_key_and_logged_as_plain_text(caplog):
    caplog.set_level("INFO")
    event = learned(summary=MARKUP, record={"note": LONG})
    message = as_message(event, TOPIC, "group")
    assert (message.key, json.loads(message.value)["type"]) == (b"pump-7", "incident.learned")
    counts = Counts()
    counts.publish(event)
    counts.log_notices()
    assert (
        caplog.messages[-1]
        == f"learned of 'pump-7' (habit, notice {event.incident}): <img src=x> @here \\x1b[2J"
    )
