"""The rules of the default detector in plain Python: slow, a record at a time, and with no index.

It is the statement that the product is held to, in tests/monitor/detection/test_twin.py. It covers one
sensor with noisy numeric features and no times, whose warm-up is one mode without faults: the views
`record`, `change` and `trend`, learning, habits and tolerances, up to the first new normal.
"""

from dataclasses import dataclass, field
from itertools import pairwise
from statistics import quantiles

import numpy as np
from scipy.spatial.distance import cdist

from monitor.detection import constants as c

GOLDEN = 0.6180339887498949


def thinned(rows, count):
    return rows[np.sort(np.argsort(np.arange(len(rows)) * GOLDEN % 1)[:count])]


class View:
    """A memory of normal points, which scores others by LOF."""

    def __init__(self, points, k, capacity, least_floor, caution=1.0, admits=c.ADMITTED):
        self.rows = thinned(points, capacity)
        self.k, self.capacity, self.least_floor, self.caution, self.admits = (
            k,
            capacity,
            least_floor,
            caution,
            admits,
        )
        self.scales, self.offered = None, 0

    def distances(self, rows, others):
        return cdist(rows / self.scales, others / self.scales)

    def score(self, point):
        """The LOF of the point as a member of the memory. No reachability is below the floor."""
        rows = np.vstack([self.rows, point])
        distances = self.distances(rows, rows) + np.diag(np.full(len(rows), np.inf))
        near = np.argpartition(distances, self.k - 1)[:, : self.k]
        to_near = np.take_along_axis(distances, near, axis=1)
        density = 1 / np.maximum(np.maximum(to_near, to_near.max(axis=1)[near]), self.floor).mean(axis=1)
        return density[near[-1]].mean() / density[-1]

    def offsets(self, point):
        return point - self.rows[np.argsort(self.distances(point[None], self.rows)[0])[: self.k]].mean(axis=0)

    def offer(self, point, score):
        """A novel point enters, and so do a few others. Crowded places make room."""
        if score > 1 + c.NOVEL * self.margin or self.offered * GOLDEN % 1 < self.admits:
            self.entering.append(point)
        self.offered += 1

    def learn(self, points_and_scores):
        self.entering = []
        for point, score in points_and_scores:
            self.offer(point, score)
        for point in self.entering:
            if len(self.rows) >= self.capacity:
                chance = (self.offered + np.arange(len(self.rows))) * GOLDEN % 1
                sparseness = np.sort(self.distances(self.rows, self.rows))[:, self.k] ** 3 * chance
                self.rows = self.rows[np.sort(np.argsort(sparseness)[-int((1 - c.GROWTH) * self.capacity) :])]
            self.rows = np.vstack([self.rows, point])

    def rescale(self, scales):
        """The floor is how far one half of the memory usually is from the other, and sets the margin."""
        if self.scales is None or np.abs(np.log(scales / self.scales)).max() > np.log(1 + c.GROWTH):
            self.scales = scales
        halves = np.array_split(self.rows, 2)
        apart = [
            np.sort(self.distances(thinned(own, c.MEASURED), other))[:, self.k // 2 - 1]
            for own, other in (halves, halves[::-1])
        ]
        apart = np.sort(np.concatenate(apart))
        self.floor = max(self.least_floor, apart[int(c.USUAL * len(apart))])
        self.margin = self.caution * min(c.MARGIN_DISTANCE / self.floor, c.MOST_MARGIN)


def scales_of(blocks, records):
    """Of the record, its change and its trend, from blocks of (records, changes)."""

    def tail(sizes):
        return np.mean(np.array(sizes) ** c.TAIL_POWER, axis=0) ** (1 / c.TAIL_POWER)

    means = np.array([rows.mean(axis=0) for rows, _ in blocks])
    variance = means.var(axis=0) + np.mean([rows.var(axis=0) for rows, _ in blocks], axis=0)
    level = np.maximum(np.sqrt(variance), tail([np.ptp(rows, axis=0) for rows, _ in blocks]) / 4)
    change = tail([np.abs(np.nan_to_num(steps)).max(axis=0) for _, steps in blocks]) / 2.4
    # What is slower than a part of the history is wandering: the feature has not shown its whole range.
    longest = -(-len(means) // c.SLOW)
    lags = {-(-longest // 2**halvings) for halvings in range(longest.bit_length())}
    quick = np.max([np.square(means[lag:] - means[:-lag]).mean(axis=0) / 2 for lag in lags], axis=0)
    slow = np.clip((means.var(axis=0) - quick) / variance, 0, 1)
    widening = c.WIDENING * np.minimum(slow / c.FULL_WANDERING, 1) / (1 + (records / c.PROVEN_AFTER) ** 2)
    return {
        "record": level * (1 + widening),
        "change": np.maximum(change, level * np.sqrt(1 - slow) * (c.LEAST_CHANGE + widening)),
        "trend": np.maximum(means.std(axis=0) * (1 + widening), level / 3),
    }


@dataclass
class Reach:
    """How far one feature went on one side, in each view, and for how long."""

    sizes: dict
    count: float = 0
    run: float = 0
    farthest: tuple = (0.0, "", 0.0)  # in units; with the view and the reading

    def covers(self, view, size, room=1.0):
        return size <= room * self.sizes.get(view, self.sizes.get("record", 0.0))


@dataclass
class Sighting:
    """What alerted in one episode."""

    start: int
    first: int
    last: int = 0
    excess: float = 0.0
    reaches: dict = field(default_factory=dict)


@dataclass
class Lesson:
    kind: str
    reaches: dict
    start: int = 0
    period: float = 0.0
    jitter: float = np.inf


def passing(reaches, far, long):
    """A little more than the size that `far` of these reached, and the length that `long` of them did."""
    views = {view for reach in reaches for view in reach.sizes}
    sizes = {view: sorted(reach.sizes.get(view, 0.0) for reach in reaches)[-far] for view in views}
    _, view, _ = (typical := sorted(reaches, key=lambda reach: reach.farthest)[-far]).farthest
    sizes = {view: size for view, size in sizes.items() if size} or {view: typical.sizes[view]}
    count, run = (sorted(getattr(reach, name) for reach in reaches)[-long] for name in ("count", "run"))
    return Reach({view: c.FURTHER * size for view, size in sizes.items()}, c.LONGER * count, c.LONGER * run)


def many_of(sightings):
    return max(c.RECURRENCES, int(c.COMMON * len(sightings)))


def by_side(sightings, least):
    sides = {side for sighting in sightings for side in sighting.reaches}
    found = {side: [each.reaches[side] for each in sightings if side in each.reaches] for side in sides}
    return {side: reaches for side, reaches in found.items() if len(reaches) >= least}


def find_habit(sightings, side, view, size, start):
    """Three or four sightings about as large, at even gaps up to now, that are not growing."""
    alike = [
        each
        for each in sightings
        if side in each.reaches and each.reaches[side].covers(view, size, c.FURTHER)
    ]
    for count, jitter in (c.RECURRENCES, c.JITTER / 4), (c.RECURRENCES + 1, c.JITTER):
        kept = alike[-count:]
        gaps = [later - earlier for earlier, later in pairwise([*(each.start for each in kept), start])]
        if len(gaps) < count or min(gaps) < (1 - jitter) * max(gaps):
            continue
        *earlier, latest = (each.reaches[side] for each in kept)
        view = latest.farthest[1]
        if passing(earlier, 1, 1).covers(view, latest.sizes[view] * c.FURTHER**0.5):
            reaches = {side: passing(own, count // 2, 2) for side, own in by_side(kept, 2).items()}
            return Lesson("habit", reaches, start, np.mean(gaps), c.JITTER * max(gaps) / 2)
    return None


def find_tolerance(sightings, now):
    """What many sightings reached, if they are mild or of all sizes, and episodes are not the rule."""
    busy = sum(each.last - each.first + c.BLOCK for each in sightings)
    if len(sightings) < c.RECURRENCES or busy >= c.BUSY * (now - sightings[0].first):
        return None
    farthest = [max(reach.farthest[0] for reach in each.reaches.values()) for each in sightings]
    low, _, high = quantiles(farthest, method="inclusive")
    noise = [each for each in sightings if high >= c.FURTHER * low or each.excess <= c.MILD]
    many = many_of(sightings)
    sides = by_side(noise, many).items()
    reaches = {side: passing(own, many, max(1 + len(own) // c.SPAN, 2)) for side, own in sides}
    return Lesson("tolerance", reaches) if reaches else None


class Twin:
    """The detector of one sensor. `process` says what became of each record after the warm-up."""

    def __init__(self, warmup, k, window, relearn_after):
        self.relearn_after, self.now, self.length = relearn_after, len(warmup), 0
        self.previous = self.trend = np.zeros(warmup.shape[1])
        points = [self.follow(x, True) for x in warmup]
        records, changes, trends = ([each[name] for each in points] for name in ("record", "change", "trend"))
        trends = np.array(trends[c.SPAN - 1 :])
        small = max(int(window * c.VIEW_SHARE), 3 * k)
        self.views = {
            "record": View(warmup, k, window, c.FINE_FLOOR),
            "change": View(np.array(changes[1:]), k, small, c.FLOOR, caution=c.CAUTION),
            "trend": View(
                thinned(trends, max(len(trends) // c.STRIDE, 2 * k)), k, small, c.FLOOR, admits=1.0
            ),
        }
        starts = range(0, len(warmup), c.BLOCK)
        self.blocks = [
            (np.array(records[at : at + c.BLOCK]), np.array(changes[at : at + c.BLOCK])) for at in starts
        ]
        self.learned, self.horizon = len(warmup), min(c.HORIZON, window)
        self.refit()
        self.length, self.joined, self.interval = 0, 0, 0
        self.block, self.last_block, self.sightings, self.lessons = [], [], [], []
        self.rate, self.in_fault, self.fault_age = 0.0, False, 0
        self.last_outlier = self.last_clear = -np.inf

    def follow(self, x, joins, has_step=True):
        """The points that a record gives. An outlier stays out of the next record's."""
        length = self.length + 1
        trend = self.trend + max(2 / (c.SPAN + 1), 1 / length) * (x - self.trend)
        change = x - self.previous if length > 1 and has_step else x * np.nan
        if joins:
            self.previous, self.trend, self.length = x, trend, length
        return {"record": x, "change": change, "trend": trend if length >= c.SPAN else x * np.nan}

    def refit(self):
        self.until_refit = min(int(c.GROWTH * self.learned), c.REFIT_EVERY)
        for name, scales in scales_of(self.blocks[-self.horizon :], self.learned).items():
            self.views[name].rescale(scales)

    def end_block(self):
        """Trends are learned at once. Records wait a block, and near misses of what alerts are left out."""
        due, self.last_block, self.block = self.last_block, self.block, []
        marks = {}
        for sighting in self.sightings:
            most = max(reach.farthest[0] for reach in sighting.reaches.values())
            for side, reach in sighting.reaches.items():
                units, view, value = reach.farthest
                if view == "record" and 2 * units >= most:
                    marks.setdefault(side, []).extend(
                        [side[1] * value - reach.sizes[view] / 2] * int(reach.count)
                    )
        near_misses = set()
        for (feature, way), own in marks.items():
            if len(own) >= many_of(self.sightings):
                bound = sorted(own)[many_of(self.sightings) - 1]
                beyond = {at for at, (points, _) in enumerate(due) if way * points["record"][feature] > bound}
                near_misses |= beyond if len(beyond) <= c.FAULT_SHARE * len(due) else set()
        due = [each for at, each in enumerate(due) if at not in near_misses]
        for name, view in self.views.items():
            block = self.last_block if name == "trend" else due
            view.learn((points[name], scores[name]) for points, scores in block if name in scores)
        if due:
            self.blocks.append(
                tuple(np.array([each[name] for each, _ in due]) for name in ("record", "change"))
            )
            self.learned += len(due)
            self.until_refit -= len(due)
        if self.until_refit <= 0:
            self.refit()

    def process(self, x):
        """Returns "normal", "familiar", "alert" or "new_normal"."""
        if not self.now % c.BLOCK:
            self.end_block()
        is_calm = self.now - self.last_outlier >= c.BLOCK and not self.in_fault
        share = c.HYSTERESIS if self.in_fault and self.now - self.last_clear < 2 * c.BLOCK else 1.0
        self.now += 1
        elapsed = self.now - self.joined
        points = self.follow(x, False, elapsed <= c.STRIDE * self.interval)
        scores, outliers = {}, []
        for name, view in self.views.items():
            is_skipped = name == "trend" and (outliers or (is_calm and self.now % c.STRIDE))
            if not (is_skipped or np.isnan(points[name][0])):
                scores[name] = view.score(points[name])
                outliers += [name] * bool(scores[name] > 1 + share * view.margin)
        if outliers in ([], ["trend"]):
            self.follow(x, True)
            self.joined, self.interval = self.now, min(elapsed, 2 * self.interval) or elapsed

        if outliers and self.now - self.last_outlier > c.BLOCK:  # a new episode
            self.start, self.tallies, self.sighting = self.now, {}, None
        alerts = [self.alerts(name, points[name], scores[name], share, x) for name in outliers]

        self.rate = self.rate * (1 - 1 / (2 * c.SPAN)) + bool(outliers) / (2 * c.SPAN)
        self.in_fault = self.rate > (c.FAULT_SHARE / 2 if self.in_fault else c.FAULT_SHARE)
        self.fault_age = self.fault_age + 1 if self.in_fault and self.sighting else max(self.fault_age - 1, 0)
        if self.rate > c.FAULT_SHARE / 2:  # nothing is learned from a fault, nor from what led up to it
            self.block, self.last_block = [], []
        elif not outliers:
            self.block.append((points, scores))
        if not outliers:
            return "normal"
        self.last_outlier = self.now
        if scores[outliers[0]] > 1 + self.views[outliers[0]].margin:
            self.last_clear = self.now
        if not any(alerts):
            return "familiar"
        return "new_normal" if self.fault_age >= self.relearn_after else "alert"

    def alerts(self, name, point, score, share, x):
        """Judge an outlier by the lessons, draw a new one if that would excuse it, or else note it."""
        view = self.views[name]
        offsets = view.offsets(point)
        units = np.abs(offsets) / view.scales
        standing_out = [f for f in np.argsort(-units) if units[f] >= min(units.max() / 2, c.FAR)]
        sides = [(f, np.sign(offsets[f])) for f in standing_out]
        for side in sides:
            count, run, last = self.tallies.get(side, (0, 0, 0))
            if last != self.now:
                self.tallies[side] = count + 1, run + 1 if last == self.now - 1 else 1, self.now

        def covers(lesson, side):
            reach, (count, run, _) = lesson.reaches.get(side), self.tallies[side]
            since = self.start - lesson.start
            off_schedule = abs(since - round(since / lesson.period) * lesson.period) if lesson.period else 0
            is_brief = reach and count <= reach.count and run <= reach.run
            return is_brief and reach.covers(name, abs(offsets[side[0]])) and off_schedule <= lesson.jitter

        def unexcused(lessons):
            """The features that a lesson covers give way, and the rest is scored again."""
            left = [side for side in sides if not any(covers(lesson, side) for lesson in lessons)]
            given_way = np.isin(np.arange(len(x)), [side[0] for side in sides if side not in left])
            bar = 1 + (share if self.sighting else 1.0) * view.margin
            return left if left and view.score(point - offsets * given_way) > bar else []

        if not (left := unexcused(self.lessons)):
            for lesson in self.lessons:
                lesson.start = self.start if any(covers(lesson, side) for side in sides) else lesson.start
            return False
        if not self.sighting:
            habit = find_habit(self.sightings, left[0], name, abs(offsets[left[0][0]]), self.start)
            for lesson in habit, find_tolerance(self.sightings, self.now):
                if lesson and not unexcused([*self.lessons, lesson]):
                    self.lessons.append(lesson)
                    return False
        if not self.sighting or self.now - self.sighting.last > c.BLOCK:
            self.sighting = Sighting(self.start, self.now)
            self.sightings = [*self.sightings, self.sighting][-c.MOST_KEPT :]
        self.sighting.last = self.now
        self.sighting.excess = max(self.sighting.excess, (score - 1) / view.margin)
        for side in left:
            reach, feature = self.sighting.reaches.setdefault(side, Reach({})), side[0]
            reach.sizes[name] = max(reach.sizes.get(name, 0.0), abs(offsets[feature]))
            reach.count, reach.run = self.tallies[side][0], max(reach.run, self.tallies[side][1])
            reach.farthest = max(reach.farthest, (units[feature], name, x[feature]))
        return True
