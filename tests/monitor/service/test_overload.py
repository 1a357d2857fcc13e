import pytest

from monitor.service.overload import BURST_SECONDS, RepairBudget


def repair_time_in_a_storm(share, seconds):
    """Every record alerts; scoring takes 1 ms and a repair 20 ms."""
    budget, now, spent = RepairBudget(share, 0.0), 0.0, 0.0
    while now < seconds:
        budget.refill(now)
        repair = 0.0 if budget.spent else 0.02
        budget.spend(repair)
        spent, now = spent + repair, now + repair + 0.001
    return spent


def test_a_long_storm_gets_its_share_of_the_time_and_one_burst():
    assert repair_time_in_a_storm(0.3, 100) == pytest.approx(30 + BURST_SECONDS, abs=0.1)


@pytest.mark.parametrize(("share", "seconds"), [(0.5, BURST_SECONDS), (1, 100)])
def test_nothing_is_skipped_in_a_short_burst_or_with_a_share_of_one(share, seconds):
    assert repair_time_in_a_storm(share, seconds) == pytest.approx(seconds * 20 / 21, abs=0.03)
