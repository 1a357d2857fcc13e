"""Bringing an engine's open incidents into line with those that the alerts topic has told of."""

from types import SimpleNamespace

import pytest

from connectors.events import encode
from connectors.records import KafkaOffset, Record
from monitor.engine.engine import Engine
from monitor.health.losses import Loss
from monitor.service.kafka.alerts import GROUP_HEADER, find_published
from monitor.service.state.published import Published, reconcile
from tests.support.history import steady
from tests.support.notices import learned

SOURCE = KafkaOffset("in", 2, 0)


@pytest.fixture
def engine():
    engine = Engine(key="pump", time="time", warmup=100, threshold=3)
    for row in steady(120):
        engine.process(row)
    return engine


def spike(engine):
    return engine.process(Record(steady(121)[-1] | {"heat": 99}, SOURCE)).events


def told(*events):
    published = Published()
    for event in events:
        published.add(event)
    return published


def ending_of(opening):
    return opening.model_copy(update={"type": "incident.resolved", "resolution": "recovered"})


def test_an_incident_that_both_know_needs_nothing(engine):
    _, opening = spike(engine)
    assert reconcile(engine, told(opening), {opening.incident: opening}) == []
    assert [alert.incident for alert in spike(engine)] == [opening.incident]


def test_what_only_the_topic_has_open_ends_as_untracked(engine):
    _, opening = spike(engine)
    notice = Loss("b", "stuck", 5, None, ["heat"]).event(False, None, SOURCE)
    endings = reconcile(Engine(), told(opening, notice), {})
    assert [(each.type, each.incident, each.resolution) for each in endings] == [
        ("incident.resolved", opening.incident, "untracked"),
        ("incident.sensor_back", notice.incident, "untracked"),
    ]
    assert len({each.id for each in (opening, notice, *endings)}) == 4


def test_an_incident_that_a_recovery_began_elsewhere_goes_on_under_its_published_id(engine):
    _, opening = spike(engine)
    engine.unsaved.clear()
    published = told(opening.model_copy(update={"incident": "known"}))
    assert reconcile(engine, published, {opening.incident: opening}) == []
    assert [alert.incident for alert in spike(engine)] == ["known"]
    assert engine.unsaved == {"a"}


def test_an_incident_whose_end_was_published_does_not_end_again(engine):
    _, opening = spike(engine)
    assert reconcile(engine, told(opening, ending_of(opening)), {}) == []
    assert spike(engine)[1].incident != opening.incident


def test_an_opening_is_published_late_only_if_the_recovery_made_it(engine):
    _, opening = spike(engine)
    assert reconcile(engine, told(), {}) == [], "retention has removed this one"
    assert reconcile(engine, told(), {opening.incident: opening}) == [opening]


def test_only_this_monitor_s_incidents_and_those_of_stopped_groups_are_found(engine):
    alert, opening = spike(engine)

    def message(incident, group=None, event=opening, **changes):
        value = encode(event.model_copy(update={"incident": incident, **changes}))
        return SimpleNamespace(value=value, headers=[(GROUP_HEADER, group.encode())] if group else [])

    messages = [
        message("own", "mine"),
        message("of the first release"),
        message("of a stopped group", "stopped"),
        message("of a running group", "running"),
        message("of another input", source=opening.source.model_copy(update={"topic": "other"})),
        message("ended", "stopped"),
        message("ended", "running", ending_of(opening)),
        message("an alert", event=alert),
        SimpleNamespace(value=b"junk", headers=[]),
        SimpleNamespace(value=None, headers=[]),
    ]
    found = find_published(messages, "in", "mine", lambda group: group != "stopped")
    assert {number: list(each.open) for number, each in found.items()} == {
        2: ["own", "of the first release", "of a stopped group"]
    }


def test_a_notice_of_what_was_learned_is_never_ended_and_lends_no_incident_its_id(engine):
    _, opening = spike(engine)
    published = told(learned("a"), learned("b"))
    assert published.open == {}
    assert reconcile(engine, published, {opening.incident: opening}) == [opening]
    assert [alert.incident for alert in spike(engine)] == [opening.incident]
