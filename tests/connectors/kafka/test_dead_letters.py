from types import SimpleNamespace

from connectors.kafka.dead_letters import dead_letter
from connectors.kafka.topics import Topic
from connectors.records import Rejection

TOPIC = Topic("dead", 1, {"max.message.bytes": "65536"})


def letter(key, value, headers=(), rejections=1):
    message = SimpleNamespace(
        topic="in", partition=2, offset=7, timestamp=1, key=key, value=value, headers=headers
    )
    return dead_letter(message, [Rejection("empty", "é" * 1000)] * rejections, TOPIC)


def test_a_message_with_nothing_in_it_still_makes_a_letter_that_can_be_sent():
    made = letter(None, None, [("null", None)])
    assert (made.key, made.value, made.headers[0]) == (b"", None, ("null", b""))


def test_a_letter_that_is_sent_again_and_rejected_again_has_one_set_of_notes():
    again = letter(b"k", b"v", letter(b"k", b"v").headers, rejections=3)
    assert len(dict(again.headers)) == len(again.headers)
    assert dict(again.headers)["inlier.rejected"] == b"3"


def test_a_letter_fits_its_topic_whichever_part_is_huge():
    huge = bytes(100_000)
    for made in letter(huge, b"v"), letter(b"k", huge), letter(b"k", b"v", [("h", huge)]):
        assert len(made.key) + len(made.value) + sum(len(n) + len(v) for n, v in made.headers) <= TOPIC.room
        assert "inlier.truncated" in dict(made.headers)
