from connectors.events import Alert, Repair, encode
from connectors.webhooks.answers import Answer, Kind
from connectors.webhooks.outbox import Letter
from connectors.webhooks.reminders import Reminders
from tests.support.receiver import incident


def test_an_incident_is_repeated_each_minute_until_it_ends():
    (opened, resolved), reminders = incident(), Reminders()
    reminders.note(Letter(opened, 2, 40, 0))
    assert [reminders.due(now) for now in (0, 59, 60)] == [[opened], [], [opened]]
    assert (reminders.oldest(2), reminders.oldest(0)) == (40, None)
    reminders.note(Letter(resolved, 2, 50, 0))
    assert (reminders.due(120), reminders.oldest(2)) == ([], None)


def test_an_incident_without_alerts_is_left_to_lapse_and_later_forgotten():
    (opened, _), reminders, day = incident(), Reminders(), 86400
    reminders.note(Letter(opened, 0, 0, 0))
    assert reminders.due(2 * day) == []
    reminders.hear(opened.key, 3 * day, b"")
    assert reminders.due(3 * day) == [opened]
    assert (reminders.due(11 * day), reminders.oldest(0)) == ([], None)


def test_a_repeat_carries_the_latest_advice_of_the_same_incident():
    (opened, _), reminders = incident(), Reminders()
    reminders.note(Letter(opened, 0, 0, 0))
    later = vars(opened) | {"type": "alert", "repair": Repair(status="found", summary="lower it more")}
    reminders.hear(opened.key, 0, encode(Alert(**later)))
    assert [(each.type, each.repair.summary) for each in reminders.due(0)] == [(opened.type, "lower it more")]
    reminders.hear(opened.key, 0, encode(Alert(**later | {"incident": "another"})))
    assert reminders.due(60) == [opened]


def test_many_incidents_go_in_batches_and_a_failure_ends_the_round():
    reminders = Reminders()
    for number in range(450):
        reminders.note(Letter(incident(str(number))[0], 0, number, 0))
    assert [len(reminders.due(0)) for _ in range(4)] == [200, 200, 50, 0]
    assert reminders.due(60)
    reminders.settle(Answer(Kind.UNAVAILABLE, ""), 60)
    assert not reminders.due(61)
