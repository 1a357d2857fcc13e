"""A lesson, and an unusual course, as one line in the user's names and units."""

import math

from connectors.parsing.times import show_duration
from monitor.detection import constants as c
from monitor.detection.cycles import Cycles
from monitor.detection.episodes import Reach, Side, main_sides
from monitor.detection.lesson import Lesson
from monitor.features.kinds import to_digits
from monitor.features.layout import Layout
from monitor.settings import Settings

_MOST_NAMED = 3  # other features
_BRIEF = 3  # records of a spike


def describe_lesson(lesson: Lesson, layout: Layout, settings: Settings, is_timed: bool) -> str:
    """Say what no longer alerts, by its main feature: "temp spikes to about 92 every 3.5 h; ..."."""
    side = main_sides(lesson.reaches)[0]
    reach = lesson.reaches[side]
    feature = _Feature(side, reach, layout, settings)
    if lesson.kind == "drift":
        what = f"has drifted from about {feature.number(lesson.usual)} to {feature.value(lesson.level)}"
    elif lesson.kind == "new_normal":
        what = _new_normal(lesson, side, feature)
    else:
        period = show_duration(lesson.period, 1) if is_timed else f"{lesson.period:.0f} records"
        what = f"{_outliers(side, reach, feature)} {f'every {period}' if lesson.period else 'at odd times'}"
    if lesson.kind == "drift" and not lesson.is_lasting:
        ending = "this has been followed without an alert"
    else:
        ending = "this no longer alerts"
    return f"{feature.name} {what}{_others(lesson, side, layout)}; {ending}"


class _Feature:
    """One feature's name and values, as precise as the size of its departure deserves."""

    def __init__(self, side: Side, reach: Reach, layout: Layout, settings: Settings) -> None:
        self._field = layout.names[side[0]]
        self._kinds = layout.kinds
        self._size = max(reach.sizes.values())
        table = settings.feature.get(self._field)
        self._unit = layout.kinds.unit(self._field, table.unit if table else None)
        is_counter = layout.kinds.by_name.get(self._field) == "counter"
        self.name = f"the rate of {self._field}" if is_counter else self._field
        self.category = None
        if side[0] >= layout.numeric:
            self.category = layout.categories[side[0] - layout.numeric].get(int(side[1]), "something else")

    def number(self, scored: float) -> str:
        shown = self._kinds.shown(self._field, scored)
        if self._kinds.by_name.get(self._field) == "log":
            return f"{to_digits(shown, 2):g}"
        return f"{round(shown, 1 - math.floor(math.log10(self._size or 1))) + 0.0:.12g}"

    def value(self, scored: float) -> str:
        return f"{self.number(scored)} {self._unit}" if self._unit else self.number(scored)


def _outliers(side: Side, reach: Reach, feature: _Feature) -> str:
    if feature.category is not None:
        return f"is {feature.category}"
    if reach.view == "shape":
        return "leaves its usual cycle"
    is_up = side[1] > 0
    to = f"to about {feature.value(reach.value)}"
    records = round(reach.count / c.LONGER)
    if records > _BRIEF:
        return f"{'rises' if is_up else 'falls'} {to} for some {records:,} records"
    return f"{'spikes' if is_up else 'dips'} {to}"


def _new_normal(lesson: Lesson, side: Side, feature: _Feature) -> str:
    reach = lesson.reaches[side]
    if feature.category is not None:
        return f"has stayed {feature.category}"
    if reach.view == "shape":
        return "has stayed out of its usual cycle"
    if (opposite := (side[0], -side[1])) in main_sides(lesson.reaches):
        low, high = sorted((reach.value, lesson.reaches[opposite].value))
        return f"now varies from about {feature.number(low)} to {feature.value(high)}"
    if abs(lesson.level - lesson.usual) < reach.size / 4:  # most of its readings are as they were
        return f"now often {'spikes' if side[1] > 0 else 'dips'} to about {feature.value(reach.value)}"
    return f"has stayed at about {feature.value(lesson.level)}, where it was {feature.number(lesson.usual)}"


def _others(lesson: Lesson, main: Side, layout: Layout) -> str:
    """Name the other features that the lesson is about. A tolerance is about each for itself."""
    sides = lesson.reaches if lesson.kind in ("tolerance", "drift") else main_sides(lesson.reaches)
    names = [*dict.fromkeys(layout.names[column] for column, _ in sides if column != main[0])]
    if len(names) > _MOST_NAMED:
        names[_MOST_NAMED - 1 :] = [f"{len(names) - _MOST_NAMED + 1:,} more"]
    if not names:
        return ""
    listed = f"{', '.join(names[:-1])} and {names[-1]}" if len(names) > 1 else names[0]
    if lesson.kind == "tolerance":
        return f", and {listed} {'have' if len(names) > 1 else 'has'} outliers too"
    return f", along with {listed}"


def describe_course(cycles: Cycles, layout: Layout) -> str:
    """Say how a feature has left its cycle: "power cycles every 6 min, normally 60 min"."""

    def length(records: float) -> str:
        if cycles.interval:
            return show_duration(float(f"{records * cycles.interval:.2g}"), 0)
        return f"{records:.0f} records"

    def differs(one: float, other: float) -> bool:
        return max(one, other) > c.FURTHER * min(one, other)

    name = layout.names[cycles.column]
    usual = length(cycles.usual)
    if cycles.since_turn > cycles.usual:
        return f"{name} has not cycled for {length(cycles.since_turn)}; it normally cycles every {usual}"
    if cycles.latest and differs(cycles.latest[-1], cycles.usual):
        if len(cycles.latest) > 1 and not differs(*cycles.latest[-2:]):
            return f"{name} cycles every {length(cycles.latest[-1])}, normally {usual}"
        return f"the latest cycle of {name} took {length(cycles.latest[-1])}, normally {usual}"
    return f"{name} has left the usual course of its cycle, which normally takes {usual}"
