"""The lessons that can be drawn from outliers which have alerted again and again."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from statistics import quantiles

from monitor.detection import constants as c
from monitor.detection.episodes import Episode, Reach, Reaches, Side, Sighting
from monitor.detection.lesson import Lesson
from monitor.detection.views.season import HOUR, LENGTHS


def with_room(reach: Reach) -> Reach:
    """Widen what was seen into what passes: a little more, for noise, and well short of what is worse."""
    sizes = {view: c.FURTHER * size for view, size in reach.sizes.items()}
    return replace(reach, sizes=sizes, count=c.LONGER * reach.count, run=c.LONGER * reach.run)


def many_of(sightings: Sequence[Sighting]) -> int:
    """Say how many of these sightings it takes for something to be common."""
    return max(c.RECURRENCES, int(c.COMMON * len(sightings)))


def combined(sightings: Iterable[Sighting]) -> Reaches:
    """Take, on each side, the most that any of these sightings reached."""
    return {side: _reached_by(1, 1, own) for side, own in _by_side(sightings).items()}


def find_habit(
    sightings: Sequence[Sighting], side: Side, view: str, size: float, now: Episode
) -> Lesson | None:
    """Look for sightings as large as this departure, whose schedule the present episode keeps."""
    alike = [
        each
        for each in reversed(sightings)
        if each.start < now.start
        and side in each.reaches
        and with_room(each.reaches[side]).covers(view, size)
    ]
    for kept, period, jitter in _schedules(alike, now):
        latest, *earlier = (each.reaches[side] for each in kept)
        if _reached_by(1, 1, earlier).covers(latest.view, latest.size / c.FURTHER**0.5):  # or it is growing
            half = (len(kept) + 1) // 2
            usual = {side: own for side, own in _by_side(kept).items() if len(own) >= half}
            reaches = {side: with_room(_reached_by(len(kept) // 2, half, own)) for side, own in usual.items()}
            habit = Lesson("habit", reaches, first=kept[-1].first, last=kept[0].last, since=kept[-1].time)
            return replace(habit, start=now.start, period=period, jitter=jitter)
    return None


def _schedules(latest_first: list[Sighting], now: Episode) -> Iterator[tuple[list[Sighting], float, float]]:
    """Yield the sightings that keep a schedule with the present episode, with its period and its jitter.

    Chance keeps some period far more easily than it keeps a day or a week, so those take fewer sightings.
    """
    for period in LENGTHS.values() if now.timed else ():
        turns = [
            [each for each in latest_first if abs(now.start - turn * period - each.start) <= HOUR / 4]
            for turn in range(1, c.RECURRENCES)
        ]
        if all(turns):
            yield [each[0] for each in turns], period, HOUR / 4
    for count, jitter in (c.RECURRENCES, c.JITTER / 4), (c.RECURRENCES + 1, c.JITTER):
        kept = latest_first[:count]
        gaps = [later - earlier for later, earlier in pairwise([now.start, *(each.start for each in kept)])]
        if len(gaps) == count and min(gaps) >= (1 - jitter) * max(gaps) > 0:
            yield kept, sum(gaps) / count, c.JITTER * max(gaps) / 2


def find_tolerance(sightings: Sequence[Sighting], record: int) -> Lesson | None:
    """Take, on each side, what many of the sightings reached, if they look like the tail of noise.

    They do if they are mild, or come in all sizes. One strong fault that keeps coming does neither.
    """
    busy = sum(each.last - each.first + c.BLOCK for each in sightings)
    if len(sightings) < c.RECURRENCES or busy >= c.BUSY * (record - sightings[0].first):
        return None
    many = many_of(sightings)
    farthest = [max(reach.units for reach in each.reaches.values()) for each in sightings]
    low, _, high = quantiles(farthest, method="inclusive")
    noise = [each for each in sightings if high >= c.FURTHER * low or each.excess <= c.MILD]
    common = {side: own for side, own in _by_side(noise).items() if len(own) >= many}
    if not common:
        return None
    # It may last as long as nine in ten of them did, but never as only one did.
    reaches = {
        side: with_room(_reached_by(many, max(1 + len(own) // c.SPAN, 2), own))
        for side, own in common.items()
    }
    return Lesson("tolerance", reaches, first=noise[0].first, last=noise[-1].last, since=noise[0].time)


def _by_side(sightings: Iterable[Sighting]) -> dict[Side, list[Reach]]:
    by_side = defaultdict(list)
    for sighting in sightings:
        for side, reach in sighting.reaches.items():
            by_side[side].append(reach)
    return by_side


def _reached_by(far: int, long: int, reaches: Sequence[Reach]) -> Reach:
    """Take the size that `far` of these have reached, in each view, and the length that `long` have."""
    views = dict.fromkeys(view for reach in reaches for view in reach.sizes)
    sizes = {view: sorted(reach.sizes.get(view, 0.0) for reach in reaches)[-far] for view in views}
    typical = sorted(reaches, key=lambda reach: reach.units)[-far]
    return replace(
        typical,
        sizes={view: size for view, size in sizes.items() if size} or {typical.view: typical.size},
        count=sorted(reach.count for reach in reaches)[-long],
        run=sorted(reach.run for reach in reaches)[-long],
    )
