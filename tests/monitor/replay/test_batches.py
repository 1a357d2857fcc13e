import pytest

from connectors.records import InputError, Record
from monitor.replay.batches import in_batches


def records(count, **fields):
    return (Record({"row": row, **fields}) for row in range(count))


def test_batches_grow_with_the_number_of_windows_and_keep_the_order():
    few, many = (list(in_batches(records(5000), lambda n=windows: n)) for windows in (1, 10))
    assert len(few[0]) < 300 < 2400 <= len(many[0]) < 2600
    assert [item for batch in many for item in batch] == list(records(5000))


def test_large_records_are_not_held_by_the_hundred():
    assert max(map(len, in_batches(records(100, note="x" * 3_000_000), lambda: 1000))) <= 5


def test_records_before_damage_to_the_file_are_given_before_the_error():
    def damaged():
        yield from records(50)
        raise InputError("cut off")

    batches = in_batches(damaged(), lambda: 1)
    assert len(next(batches)) == 50
    with pytest.raises(InputError, match="cut off"):
        next(batches)
