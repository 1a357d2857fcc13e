"""What targets get of a notice of what was learned, and of an unusual course."""

import json
import shlex
from typing import get_args

import pytest

from connectors.events import NOTIFICATION, Learned
from connectors.webhooks.delivery_queue import PendingEvent
from connectors.webhooks.formats import FORMATS
from connectors.webhooks.formats.wording import describe
from connectors.webhooks.reminders import Reminders
from connectors.webhooks.replay_delivery import ReplayDelivery
from connectors.webhooks.target import Target
from tests.support.notices import COURSE, MARKUP, SUMMARY, as_shape, learned
from tests.support.receiver import Receiver, incident, target


def body(format, event):
    linked = Target("ops", format, "http://127.0.0.1:1/", console_url="https://plant.example/")
    return FORMATS[format].render(linked, [event], 0).body.decode()


@pytest.mark.parametrize("kind", get_args(Learned))
@pytest.mark.parametrize("format", ["slack", "teams"])
def test_a_chat_is_told_calmly_what_was_learned_and_how_to_take_it_back(format, kind):
    event = learned(kind=kind)
    text = body(format, event)
    assert SUMMARY in text
    assert f"inlier feedback fault --key pump-7 --incident {event.incident}" in text
    assert f"https://plant.example/?learned={event.incident}" in text
    assert [word for word in ("🔴", "🟡", "Attention", "Warning", "abnormal", "repair") if word in text] == []


def test_json_gets_the_event_itself():
    event = learned()
    assert NOTIFICATION.validate_json(body("json", event)) == event
    assert json.loads(body("json", event))["severity"] == "info"


@pytest.mark.parametrize(
    ("key", "words"),
    [
        ("", ["--key", ""]),
        ("it's $HOME; a pump", ["--key", "it's $HOME; a pump"]),
        ("-7", ["--key=-7"]),
        (MARKUP, ["--key", "KEY"]),
        ("p" * 700, ["--key", "KEY"]),
    ],
    ids=["empty", "shell", "dash", "markup", "long"],
)
def test_the_command_can_be_pasted_into_a_shell(key, words):
    event = learned(key)
    command = describe(event).details[-1].partition(": ")[2]
    assert shlex.split(command) == ["inlier", "feedback", "fault", *words, "--incident", event.incident]


@pytest.mark.parametrize("format", ["slack", "teams"])
def test_names_stay_text(format):
    text = body(format, learned(MARKUP, summary=MARKUP))
    assert [markup for markup in ("<img", "@here", "\\u001b") if markup in text] == []


@pytest.mark.parametrize(
    ("format", "events"), [("json", 2), ("slack", 2), ("teams", 2), ("pagerduty", 1), ("alertmanager", 1)]
)
def test_a_replay_sends_it_to_all_but_pagers(format, events, monkeypatch):
    monkeypatch.setattr(FORMATS[format], "min_interval", 0)
    table = {"routing_key": "k" * 32} if format == "pagerduty" else {}
    with Receiver() as receiver:
        delivery = ReplayDelivery(target(receiver.url, format=format, **table))
        delivery.add(learned())
        delivery.add(incident()[0])
        assert delivery.finish()
    assert delivery.added == delivery.delivered == events
    assert (SUMMARY in str(receiver.accepted)) == (events == 2)


def test_it_is_never_repeated_and_leaves_the_incident_of_its_key_alone():
    opened, resolved = incident()
    reminders = Reminders()
    for offset, event in enumerate([learned("other"), opened, learned(opened.key)]):
        reminders.record_sent(PendingEvent(event, 0, offset, 0))
    assert (reminders.next_batch(0), reminders.oldest_offset(0)) == ([opened], 1)
    reminders.record_sent(PendingEvent(resolved, 0, 3, 0))
    assert (reminders.next_batch(100), reminders.oldest_offset(0)) == ([], None)


@pytest.mark.parametrize("format", ["slack", "teams", "pagerduty", "alertmanager"])
def test_an_unusual_course_is_told_as_what_was_seen(format):
    text = body(format, as_shape(incident()[0]))
    assert f"What is unusual: {COURSE}" in text
    assert "repair" not in text


def test_an_unusual_course_is_named_again_only_if_it_has_not_recovered():
    ending = as_shape(incident()[1])
    assert describe(ending).repair == ""
    assert (
        describe(ending.model_copy(update={"resolution": "silent"})).repair == f"What was unusual: {COURSE}"
    )
