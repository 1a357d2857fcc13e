import pytest

from connectors.webhooks.answers import Answer, Kind
from connectors.webhooks.outbox import Letter, Outbox
from tests.support.receiver import incident


def outbox_of(keys, gap=0.0):
    outbox = Outbox(gap)
    outbox.letters = [Letter(incident(key)[0], 0, offset, 0) for offset, key in enumerate(keys)]
    return outbox


def drain(outbox, answer, attempts=5000):
    """The offsets by their final result. `answer` is given the letter and the simulated time."""
    results = {"delivered": [], "refused": [], "failed": []}
    while outbox.letters and attempts:
        now, attempts = outbox.not_before, attempts - 1
        letter = outbox.due(now)
        results[outbox.settle(letter, Answer(answer(letter, now), ""), now)].append(letter.offset)
    return results["delivered"], results["refused"]


@pytest.mark.parametrize("kind", [Kind.UNAVAILABLE, Kind.ERROR, Kind.MISDIRECTED])
def test_a_day_s_outage_loses_nothing_and_keeps_each_sensor_s_order(kind):
    delivered, refused = drain(outbox_of("ababab"), lambda _, now: kind if now < 86400 else Kind.ACCEPTED)
    assert not refused
    assert sorted(delivered, key=lambda offset: offset % 2) == [0, 2, 4, 1, 3, 5]


def test_a_refused_event_is_dropped_and_the_rest_go_on():
    outcome = drain(outbox_of("aaa"), lambda letter, _: Kind.REFUSED if letter.offset == 1 else Kind.ACCEPTED)
    assert outcome == ([0, 2], [1])


def test_an_event_that_alone_always_fails_is_overtaken_and_at_last_given_up():
    outcome = drain(outbox_of("aabcdefg"), lambda letter, _: Kind.ACCEPTED if letter.offset else Kind.ERROR)
    assert outcome == ([2, 3, 4, 5, 6, 1, 7], [0])


def test_throttling_is_never_held_against_an_event():
    outcome = drain(
        outbox_of("abcdefg"), lambda letter, _: Kind.ACCEPTED if letter.offset else Kind.UNAVAILABLE
    )
    assert outcome == ([], [])


def test_a_target_that_is_gone_gets_nothing_more_and_its_events_stay():
    outbox = outbox_of("ab")
    assert outbox.settle(outbox.due(0), Answer(Kind.GONE, ""), 0) == "refused"
    assert (outbox.due(1e12), len(outbox.letters)) == (None, 2)


@pytest.mark.parametrize(
    ("answer", "wait"), [(Answer(Kind.UNAVAILABLE, "", 90), 90), (Answer(Kind.ACCEPTED, ""), 1)]
)
def test_retry_after_and_rate_limits_are_waited_out(answer, wait):
    outbox = outbox_of("ab", gap=1)
    outbox.settle(outbox.due(0), answer, 0)
    assert not outbox.due(wait - 0.01)
    assert outbox.due(wait)
