import pytest

from connectors.events import Change
from monitor.repairs.wording import summarise


def change(before, after, feature="flow", unit=None):
    return Change(feature=feature, from_=before, to=after, unit=unit)


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        (change(91.2, 78.4, unit="l/s"), "lower flow from 91.2 to 78.4 l/s"),
        (change(-3, 1500), "raise flow from -3 to 1500"),
        (change(91.23456789012, 78.4), "lower flow from 91.2 to 78.4"),
        (change(1000000003.14159, 1000000000.125), "lower flow from 1000000003.14 to 1000000000.125"),
        (change(1.23456789e-09, 2e-10), "lower flow from 1.23e-09 to 2e-10"),
        (change("idle", "run", "mode"), "switch mode from idle to run"),
    ],
)
def test_one_change_reads_as_an_instruction(given, expected):
    assert summarise([given]) == expected


def test_an_unrounded_value_shows_enough_digits_to_tell_the_move():
    assert summarise([change(5.0, 5.000123456789)], rounded=False) == "raise flow from 5 to 5.000123"


def test_a_long_list_is_cut_short():
    changes = [change(1, 2, name) for name in "abcdefg"]
    assert summarise(changes[:2]) == "raise a from 1 to 2 and raise b from 1 to 2"
    assert summarise(changes).endswith("raise c from 1 to 2 and make 4 smaller changes")
