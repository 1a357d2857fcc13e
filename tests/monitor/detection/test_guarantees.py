"""The five guarantees of docs/detection.md, each over seeded faults of many sizes, periods and widths.

Sizes are in standard deviations of the simulated noise.
"""

import os
from dataclasses import dataclass, replace

import numpy as np
import pytest

from connectors.feedback import Feedback
from monitor.engine.engine import Engine
from tests.support.signals import as_records, noise, skim

SEEDS = range(int(os.environ.get("INLIER_TEST_SEEDS", 5)))
seeded = pytest.mark.parametrize("seed", SEEDS)


@dataclass
class Fault:
    """A simulated fault in the first feature, which comes every `period` records or so."""

    seed: int
    features: int
    size: float
    width: int
    period: int
    form: str  # a flat "step", or a "hump" with slow flanks
    turn: int = 0

    @classmethod
    def draw(cls, seed):
        random = np.random.default_rng(seed)
        width = int(random.choice([1, 2, 5, 10, 30]))
        size = float(random.choice([-1, 1]) * np.exp(random.uniform(np.log(10), np.log(100))))
        form = "hump" if width >= 10 and random.random() < 0.5 else "step"
        return cls(seed, int(random.choice([1, 3, 8])), size, width, int(random.integers(180, 400)), form)

    def noise(self, rows):
        self.turn += 1
        return noise(rows, self.features, 1000 * self.seed + self.turn)

    def come(self, monitor, further=1.0, longer=1, wait=None):
        """Play one period, which begins with the fault. Returns the run, and whether the fault alerted."""
        width = self.width * longer
        rows = self.noise(wait or self.period)
        shape = np.sin(np.pi * (np.arange(width) + 0.5) / width) if self.form == "hump" else np.ones(width)
        rows[:width, 0] = rows[:width, 0] / 2 + further * self.size * shape
        run = skim(rows, monitor)
        return run, bool(run.alerts[:width].any())

    def begin(self, **settings):
        monitor = Engine(**settings)
        skim(self.noise(600), monitor)
        return monitor


def until_learned(fault, monitor, turns=12):
    """Returns the last incident before the notice, and the notice."""
    for _ in range(turns):
        run, alerted = fault.come(monitor)
        if run.learned:
            return monitor.states[""].sensors[""].answers.ended[-1].id, run.learned[0]
        assert alerted
    raise AssertionError(f"{fault} was never learned")


def say(monitor, verdict, incident=None):
    answer = monitor.feedback(Feedback(verdict=verdict, key="", incident=incident))
    assert answer.status == "applied", answer.detail


def shifted(seed, rows):
    """Returns noise, a shift of its first feature, and a monitor that has seen the noise."""
    random = np.random.default_rng(seed)
    features = int(random.choice([1, 3, 8]))
    shift = np.zeros(features)
    shift[0] = random.choice([-1, 1]) * np.exp(random.uniform(np.log(4), np.log(60)))
    return noise(rows, features, seed), shift


def ramp(seed, rows=None):
    """Noise whose first feature begins to drift early, by 8 deviations in all. Also the drift."""
    random = np.random.default_rng(seed)
    pace = random.uniform(0.001, 0.003)
    start = int(random.integers(400, 600))
    drift = np.clip((np.arange(rows or start + int(8 / pace)) - start) * pace, 0, 8) * random.choice([-1, 1])
    values = noise(len(drift), int(random.choice([1, 3, 8])), seed)
    values[:, 0] += drift
    return values, drift


class TestWorseAlwaysAlerts:
    @seeded
    @pytest.mark.parametrize("worse", [{"further": 1.5}, {"longer": 2}])
    def test_than_a_habit(self, seed, worse):
        fault = Fault.draw(seed)
        monitor = fault.begin()
        until_learned(fault, monitor)
        assert sum(fault.come(monitor)[1] for _ in range(10)) <= 1
        assert fault.come(monitor, **worse)[1]

    @seeded
    @pytest.mark.parametrize("worse", [{"further": 1.5}, {"longer": 2}])
    def test_than_what_an_operator_accepted(self, seed, worse):
        fault = Fault.draw(seed)
        monitor = fault.begin()
        fault.come(monitor)
        say(monitor, "normal")
        assert not any(fault.come(monitor)[1] for _ in range(3))
        assert fault.come(monitor, **worse)[1]

    @seeded
    @pytest.mark.parametrize("worse", [{"further": 1.5}, {"longer": 2}])
    def test_than_what_was_in_the_reference(self, seed, worse):
        fault = replace(Fault.draw(seed), form="step")
        fault.width = min(fault.width, 10)  # many more would be part of the normal, and no outliers
        reference = fault.noise(2000)
        reference[700 : 700 + fault.width, 0] = fault.size
        monitor = fault.begin(reference=as_records(reference))
        assert not fault.come(monitor)[1]
        assert fault.come(monitor, **worse)[1]

    @seeded
    @pytest.mark.parametrize("worse", [{"further": 1.5}, {"longer": 2}])
    def test_than_a_tolerance(self, seed, worse):
        fault = replace(Fault.draw(seed), form="step")
        monitor = fault.begin()
        random = np.random.default_rng(seed)
        excused = []
        for _ in range(30):
            further = random.uniform(1, 4)
            if not fault.come(monitor, further, wait=int(random.integers(150, 400)))[1]:
                excused.append(further)
        assert len(excused) > 5
        assert fault.come(monitor, worse.get("further", 1) * max(excused), worse.get("longer", 1))[1]

    @seeded
    def test_than_a_habit_on_a_signal_that_cycles(self, seed):
        steps = np.arange(3300)
        rows = 20 * np.sin(steps * 2 * np.pi / 300)[:, None] + noise(3300, 1, seed) / 2
        rows[675::300] += 15  # at the crest, and so beyond the range
        rows[-225] += 7.5
        run = skim(rows)
        assert not run.alerts[-600:-225].any()
        assert run.alerts[-225]

    @seeded
    def test_than_slight_spikes_that_have_long_been_tolerated(self, seed):
        rows = noise(12_000, 3, seed)
        rows[600:-200][np.random.default_rng(seed).random(11_200) < 0.01, 0] += 7
        rows[-1, 0] = 1.5 * rows[:, 0].max()
        run = skim(rows)
        assert run.learned
        assert run.alerts[-1]

    @seeded
    def test_than_a_new_normal(self, seed):
        rows, shift = shifted(seed, 2600)
        rows[600:] += shift
        rows[2400:] += shift / 2
        run = skim(rows)
        assert run.alerts[1800:2400].mean() < 0.01
        assert run.alerts[2400:].any()

    @seeded
    def test_however_often_it_has_passed_a_little_larger(self, seed):
        fault = Fault.draw(seed)
        monitor = fault.begin()
        until_learned(fault, monitor)
        for _ in range(15):
            fault.come(monitor, further=1.1)
        assert fault.come(monitor, further=1.65)[1]

    @seeded
    def test_so_a_fault_that_grows_by_a_fifth_each_time_never_passes(self, seed):
        fault = Fault.draw(seed)
        monitor = fault.begin()
        assert all(fault.come(monitor, further=1.5 * 1.2**turn)[1] for turn in range(12))

    @seeded
    def test_so_a_fault_that_grows_slowly_alerts_before_it_is_half_as_large_again(self, seed):
        fault = Fault.draw(seed)
        monitor = fault.begin()
        told = 1.0
        for further in 1.04 ** np.arange(40):
            told = further if fault.come(monitor, further)[1] else told
            assert further < 1.5 * told


class TestLearningIsAnnounced:
    @seeded
    def test_once_for_a_habit_as_it_first_passes(self, seed):
        fault = Fault.draw(seed)
        monitor = fault.begin()
        _, notice = until_learned(fault, monitor)
        assert (notice.learned, notice.severity) == ("habit", "info")
        words = notice.repair.summary
        assert words.startswith("x0 ")
        assert words.endswith(f" every {fault.period} records; this no longer alerts")
        assert float(words.split("about ")[1].split()[0]) == pytest.approx(fault.size, rel=0.2)
        assert not any(fault.come(monitor)[0].learned for _ in range(20))

    @seeded
    @pytest.mark.parametrize("spread", [1, 4])
    def test_before_a_fault_at_odd_times_passes(self, seed, spread):
        fault = Fault.draw(seed)
        monitor = fault.begin()
        random = np.random.default_rng(seed)
        notices = 0
        for _ in range(40):
            run, alerted = fault.come(monitor, random.uniform(1, spread), wait=int(random.integers(80, 300)))
            notices += len(run.learned)
            assert alerted or notices
        assert notices <= 5

    @seeded
    def test_once_for_a_new_normal(self, seed):
        rows, shift = shifted(seed, 3000)
        rows[600:] += shift
        run = skim(rows)
        (notice,) = run.learned
        assert notice.learned == "new_normal"
        assert run.events[run.events.index(notice) - 1].resolution == "new_normal"
        assert float(notice.repair.summary.split("about ")[1].split(",")[0]) == pytest.approx(shift[0], abs=1)

    @seeded
    def test_when_a_slight_shift_that_alerted_is_learned(self, seed):
        rows, _ = shifted(seed, 4000)
        rows[600:, 0] += np.random.default_rng(seed).uniform(1.5, 3.5)
        run = skim(rows)
        assert run.learned or not run.alerts.any() or run.alerts[-100:].any()

    @seeded
    def test_once_when_a_drift_has_been_followed_for_five_deviations(self, seed):
        rows, drift = ramp(seed)
        monitor = Engine()
        near = np.argmax(abs(drift) > 4)
        far = np.argmax(abs(drift) > 6.5)
        assert not skim(rows[:near], monitor).learned
        (notice,) = skim(rows[near:far], monitor).learned
        assert notice.learned == "drift"
        assert notice.repair.summary.startswith("x0 has drifted from about ")
        assert not skim(rows[far:], monitor).learned

    @pytest.mark.parametrize("features", [1, 3, 8])
    def test_never_for_plain_noise(self, features):
        assert not skim(noise(30_000, features, features)).learned

    @pytest.mark.parametrize("features", [1, 3])
    def test_a_handful_of_times_in_a_long_stream_with_heavy_tails(self, features):
        run = skim(np.random.default_rng(features).standard_t(3, (40_000, features)))
        assert 1 <= len(run.learned) <= 8


@pytest.mark.parametrize("answered", ["notice", "incident"])
class TestLearningCanBeTakenBack:
    @seeded
    def test_of_a_habit(self, seed, answered):
        fault = Fault.draw(seed)
        monitor = fault.begin()
        incident, notice = until_learned(fault, monitor)
        fault.come(monitor)
        say(monitor, "fault", notice.incident if answered == "notice" else incident)
        assert not monitor.states[""].sensors[""].notices
        assert all(fault.come(monitor)[1] for _ in range(10))

    @seeded
    def test_of_a_tolerance(self, seed, answered):
        fault = replace(Fault.draw(seed), form="step")
        monitor = fault.begin()
        random = np.random.default_rng(seed)

        def come():
            return fault.come(monitor, random.uniform(1, 4), wait=int(random.integers(150, 400)))

        notice = next(run.learned[0] for run, _ in (come() for _ in range(30)) if run.learned)
        incident = monitor.states[""].sensors[""].answers.ended[-1].id
        say(monitor, "fault", notice.incident if answered == "notice" else incident)
        assert all(come()[1] for _ in range(15))

    @seeded
    def test_of_a_new_normal(self, seed, answered):
        rows, shift = shifted(seed, 5500)
        rows[600:5000] += shift
        run = skim(rows[:3000])
        say(run.monitor, "fault", (run.learned if answered == "notice" else run.resolved)[0].incident)
        after = skim(rows[3000:], run.monitor)
        assert after.alerts[30:2000].mean() > 0.95
        assert not after.alerts[2100:].any()
        assert not after.learned


@seeded
def test_a_followed_drift_can_be_taken_back(seed):
    rows, drift = ramp(seed, 12_000)
    far = np.argmax(abs(drift) > 6.5)
    run = skim(rows[:far])
    say(run.monitor, "fault", run.learned[0].incident)
    after = skim(rows[far:], run.monitor)
    assert after.alerts[:30].any()
    assert after.alerts[-30:].any()
    assert not after.resolved


@pytest.mark.parametrize("settings", [{"learning": "confirmed"}, {"frozen": True}])
class TestNothingIsLearnedUnasked:
    @seeded
    @pytest.mark.parametrize("spread", [1, 4])
    def test_from_a_fault_that_recurs(self, seed, settings, spread):
        fault = Fault.draw(seed)
        monitor = fault.begin(**settings)
        random = np.random.default_rng(seed)
        for _ in range(20):
            run, alerted = fault.come(monitor, random.uniform(1, spread))
            assert alerted
            assert not run.learned

    @seeded
    def test_from_a_fault_that_lasts_until_an_operator_accepts_it(self, seed, settings):
        rows, shift = shifted(seed, 4500)
        rows[600:] += shift
        run = skim(rows[:3000], **settings)
        assert run.alerts[650:].mean() > 0.95
        assert not run.learned
        say(run.monitor, "normal")
        assert skim(rows[3000:], run.monitor).alerts.mean() < 0.01

    @seeded
    def test_from_a_slight_shift_that_alerted(self, seed, settings):
        rows, _ = shifted(seed, 5000)
        rows[600:, 0] += np.random.default_rng(seed).uniform(1.5, 3.5)
        run = skim(rows, **settings)
        assert not run.alerts.any() or run.alerts[-1000:].any()

    @seeded
    def test_from_slight_spikes_that_alerted(self, seed, settings):
        rows, _ = shifted(seed, 12_000)
        period = [20, 25, 45, 50, 100][seed % 5]
        rows[600::period, 0] += np.random.default_rng(seed).uniform(5, 7)
        run = skim(rows, **settings)
        early, late = run.alerts[600::period][:60].mean(), run.alerts[600::period][-60:].mean()
        assert late >= early / 2 - 0.05  # the noise decides which of them alert


@seeded
def test_a_frozen_key_scores_the_same_records_alike_whatever_came_between(seed):
    fault = Fault.draw(seed)
    monitor = fault.begin(frozen=True)
    probe = 2 * fault.noise(90)
    before = skim(probe, monitor).scores
    for _ in range(8):
        fault.come(monitor)
    skim(fault.noise(1000) * 1.3, monitor)
    skim(fault.noise(100), monitor)
    after = skim(probe, monitor)
    np.testing.assert_array_equal(after.scores[before < 1.05], before[before < 1.05])


class TestAConstant:
    @staticmethod
    def alerts(seed, level, new_level):
        """Beside noisy features, some records after the change."""
        random = np.random.default_rng(seed)
        others = int(random.choice([0, 1, 4, 12, 40]))
        change = int(random.integers(450, 2000))
        rows = np.column_stack([np.full(change + 200, float(level)), noise(change + 200, others, seed)])
        rows[change:, 0] = new_level
        return skim(rows).alerts[change + 10 :]

    @seeded
    @pytest.mark.parametrize("level", [0, 1])
    def test_flag_alerts_when_it_flips(self, seed, level):
        assert self.alerts(seed, level, 1 - level).all()

    @seeded
    @pytest.mark.parametrize("level", [5, 20, 0.05, -10, 1500])
    def test_alerts_when_it_changes_by_a_fifth(self, seed, level):
        assert self.alerts(seed, level, round(level * (1.2 if seed % 2 else 0.8), 6)).all()

    @seeded
    @pytest.mark.parametrize("step", [0.1, 0.5, 1, -1])
    def test_thermometer_may_take_one_step(self, seed, step):
        assert self.alerts(seed, 20, 20 + step).mean() < 0.02
