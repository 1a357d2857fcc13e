"""The lessons that can be drawn from outliers which have alerted again and again."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import pairwise
from statistics import median, quantiles

from explainer.kernels.compiled import Floats
from monitor.detection import constants as c
from monitor.detection.episodes import Episode, Reach, Reaches, Side, Sighting
from monitor.detection.lesson import Lesson
from monitor.detection.views import DriftView
from monitor.detection.views.season import HOUR, LENGTHS


def with_room(reach: Reach) -> Reach:
    """Widen what was seen into what passes: a little more, for noise, and well short of what is worse."""
    sizes = {view: c.FURTHER * size for view, size in reach.sizes.items()}
    return replace(reach, sizes=sizes, count=c.LONGER * reach.count, run=c.LONGER * reach.run)


def combined(sightings: Iterable[Sighting]) -> Reaches:
    """Take the most that any of these sightings reached."""
    return {side: _ranked(reaches, 1, max) for side, reaches in _by_side(sightings).items()}


def followed_drift(view: DriftView, average: Floats) -> Lesson | None:
    """Make the lesson of the features that have newly drifted far. It excuses nothing, and is only told."""
    reaches = {}
    for column in (far := view.newly_far(average)):
        offset = average.item(column) - view.origin.item(column)
        reach = Reach({view.name: abs(offset)}, 0, 0, view.told.item(column), view.name, average.item(column))
        reaches[column, view.way(average, column, offset)] = reach
    return Lesson("drift", reaches, usual=view.origin.item(far[0])) if far else None


def find_habit(sightings: Sequence[Sighting], side: Side, view: str, size: float, now: Episode) -> Lesson | None:
    """Look for alike sightings on this side whose schedule the present episode keeps."""
    large = [
        each
        for each in reversed(sightings)
        if each.start < now.start and side in each.reaches and with_room(each.reaches[side]).covers(view, size)
    ]
    for kept, period, jitter in _schedules(large, now):
        by_side = _by_side(kept).items()
        half = (len(kept) + 1) // 2
        reaches = {side: with_room(_ranked(own, half)) for side, own in by_side if len(own) >= half}
        latest = kept[0].reaches[side]
        earlier = _ranked([each.reaches[side] for each in kept[1:]], 1)
        is_growing = not earlier.covers(latest.view, latest.size / c.FURTHER**0.5)
        if not is_growing:
            return Lesson("habit", reaches, "", kept[-1].first, kept[0].last, 0, now.start, period, jitter=jitter, since=kept[-1].time)
    return None


def _schedules(latest_first: list[Sighting], now: Episode) -> Iterable[tuple[list[Sighting], float, float]]:
    """Yield the sightings that keep a schedule with the present episode, with its period and its jitter."""
    for period in LENGTHS.values() if now.timed else ():
        turns = [
            [each for each in latest_first if abs(now.start - turn * period - each.start) <= HOUR / 4]
            for turn in range(1, c.RECURRENCES)
        ]
        if all(turns):
            yield [each[0] for each in turns], period, HOUR / 4
    kept = latest_first[: c.RECURRENCES + 1]  # chance keeps any period more easily than a day or a week
    gaps = [later.start - earlier.start for later, earlier in pairwise([now, *kept])]  # type: ignore[attr-defined]
    if len(gaps) > c.RECURRENCES and min(gaps) >= (1 - c.JITTER) * max(gaps):
        yield kept, sum(gaps) / len(gaps), c.JITTER * max(gaps) / 2


def find_tolerance(sightings: Sequence[Sighting], record: int) -> Lesson | None:
    """Take on each side what several sightings have reached, if they look like the tail of noise.

    They do if they are mild, or come in all sizes. One strong fault that keeps coming does neither.
    """
    sightings = [each for each in sightings if record - each.first <= c.TSPAN]
    if len(sightings) < c.RECURRENCES:
        return None
    busy = sum(each.last - each.first + c.BLOCK for each in sightings)
    if busy >= c.BUSY * (record - sightings[0].first):
        return None
    rank = max(c.TOL_N, int(c.TQ * len(sightings)))
    mild = [e for e in sightings if e.excess <= c.SCALAR]
    extra = {}
    if len(mild) >= c.RECURRENCES:
        extra = dict(mild=sorted(e.excess for e in mild)[-c.RECURRENCES] * 1.15, mild_count=c.LONGER * median(max(r.count for r in e.reaches.values()) for e in mild))
    breadth = c.BREADTH * median(len(e.reaches) for e in sightings)
    if not c.PER_FEATURE:
        sightings = _noise(sightings)
    reaches = {}
    for side in _by_side(sightings):
        own = [each for each in sightings if side in each.reaches]
        if c.PER_FEATURE and len(own) >= rank:
            own = _noise(own)
        if len(own) >= rank:
            reaches[side] = with_room(_ranked([each.reaches[side] for each in own], rank, lambda v: sorted(v)[min(int(c.DQ * len(v)), len(v)-1)]))
    return Lesson("tolerance", reaches, "", sightings[0].first, sightings[-1].last, breadth=breadth, since=sightings[0].time, **extra) if sightings and (reaches or extra) else None


def _noise(sightings: Sequence[Sighting]) -> Sequence[Sighting]:
    low, _, high = quantiles([each.excess for each in sightings], method="inclusive")
    return sightings if high >= c.VARIED * low else [each for each in sightings if each.excess <= c.MILD]


def _by_side(sightings: Iterable[Sighting]) -> dict[Side, list[Reach]]:
    by_side = defaultdict(list)
    for sighting in sightings:
        for side, reach in sighting.reaches.items():
            by_side[side].append(reach)
    return by_side


def _ranked(reaches: Sequence[Reach], rank: int, length=median) -> Reach:
    """Take the size that so many of these have reached, in each view, and their usual length."""
    views = dict.fromkeys(view for reach in reaches for view in reach.sizes)
    sizes = {view: sorted(reach.sizes.get(view, 0.0) for reach in reaches)[-rank] for view in views}
    ordered = sorted(reaches, key=lambda reach: reach.units)
    typical = ordered[-rank]
    if c.DUR_TOP:
        reaches = ordered[-rank:]
    return replace(
        typical,
        sizes={view: size for view, size in sizes.items() if size} or {typical.view: min(max(r.sizes.values()) for r in ordered[-rank:])},
        count=length([reach.count for reach in reaches]),
        run=length([reach.run for reach in reaches]),
    )
