"""What a change of settings means for a key's snapshot: which features are renamed, dropped or awaited."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from connectors.parsing.columns import listed
from connectors.records import InputError
from monitor.features.awaited import named_features
from monitor.migrations import State
from monitor.settings import Settings


class FeatureChanges(NamedTuple):
    """The differences between a snapshot's features and those that the settings ask for."""

    renamed: dict[str, str]  # the new names, by the old ones
    dropped: list[str]  # by their new names. A feature of a new kind is dropped, and then awaited
    awaited: dict[str, int]
    added: list[str]  # those of the awaited that the snapshot did not await

    def describe(self) -> str:
        parts = [f"{old} is renamed {new}" for old, new in self.renamed.items()]
        if self.dropped:
            parts.append(f"what was learned of {listed(self.dropped)} is dropped")
        if self.added:
            parts.append(f"{listed(self.added)} will be learned")
        return "; ".join(parts)


def find_changes(state: State, settings: Settings) -> FeatureChanges:
    """Raises InputError if the window would be of no use with these settings."""
    _refuse_other_records(state, settings)
    saved = [*state["numeric"], *(name for name, _ in state["categorical"])]
    renamed = {}
    for name, table in settings.feature.items():
        if name not in saved and (old := next((each for each in table.aliases if each in saved), None)):
            renamed[old] = name
    named = named_features(settings)
    unscored = {*settings.identity_fields, *settings.ignore, *settings.aliases}
    as_categories = {*settings.categorical, *settings.state_features}

    kept: list[str] = []
    dropped: list[str] = []
    wanted = dict.fromkeys(named, 0)
    for old in saved:
        name = renamed.get(old, old)
        is_wanted = name in named if settings.features else name not in unscored
        is_of_new_kind = state["kinds"]["by_name"].get(old) != settings.converted_features.get(name) or (
            old in state["numeric"] and name in as_categories
        )
        (kept if is_wanted and not is_of_new_kind else dropped).append(name)
        if is_wanted:
            wanted[name] = 0
    if state["numeric"] and all(renamed.get(old, old) in dropped for old in state["numeric"]):
        raise InputError(
            f"the saved windows do not fit the settings, which keep none of {listed(state['numeric'])} "
            "as it was learned. Put the settings back, or give a renamed feature its old name in `aliases`"
        )
    if not settings.features:  # a field that is no longer ignored is scored, if it turns out to be a number
        wanted |= {name: 0 for name in (*state["ignored"], *state["awaited"]) if name not in unscored}
    awaited = {name: state["awaited"].get(name, 0) for name in wanted if name not in kept}
    return FeatureChanges(
        renamed, dropped, awaited, [name for name in awaited if name not in state["awaited"]]
    )


def can_resume_inference(state: State, settings: Settings) -> bool:
    """Whether the first records of a key that has no window yet still say what they said."""
    names = {name for _, fields, _ in state["voters"] for name in fields}
    return state["kinds"]["by_name"] == settings.converted_features and names.isdisjoint(settings.aliases)


def with_new_names(state: State, renamed: Mapping[str, str]) -> State:
    """The snapshot with its features renamed. The detector knows them by column, and needs no change."""

    def rekeyed(part: State | None, *tables: str) -> Any:
        return part and part | {table: _rekeyed(part[table], renamed) for table in tables}

    forget_advice = {"told": None} if renamed else {}  # or the new name would count as new advice

    def sensor_with_new_names(sensor: State) -> State:
        assembler = rekeyed(sensor["assembler"], "fields", "last_values", "last_times")
        if assembler:
            assembler["arrived"] = [renamed.get(name, name) for name in assembler["arrived"]]
        answers = sensor["answers"] | {
            "ended": [outline_with_new_names(outline) for outline in sensor["answers"]["ended"]],
            "given": [[*each[:-1], outline_with_new_names(each[-1])] for each in sensor["answers"]["given"]],
        }
        return rekeyed(sensor, "gaps", "meters") | {
            "assembler": assembler,
            "health": rekeyed(sensor["health"], "spells", "pauses"),
            "incident": sensor["incident"] and rekeyed(sensor["incident"], "departure") | forget_advice,
            "answers": answers,
        }

    def outline_with_new_names(outline: list[Any] | None) -> list[Any] | None:
        return outline and [*outline[:-1], _rekeyed(outline[-1], renamed)]

    habits = state["habits"]
    return state | {
        "numeric": [renamed.get(name, name) for name in state["numeric"]],
        "categorical": [[renamed.get(name, name), labels] for name, labels in state["categorical"]],
        "kinds": rekeyed(state["kinds"], "by_name", "circles", "digits"),
        "habits": habits and habits | {"health": rekeyed(habits["health"], "pauses")},
        "sensors": [sensor_with_new_names(sensor) for sensor in state["sensors"]],
    }


def _rekeyed(table: State, renamed: Mapping[str, str]) -> State:
    return {renamed.get(name, name): value for name, value in table.items()}


def _refuse_other_records(state: State, settings: Settings) -> None:
    now = {"key": settings.key, "plain": settings.plain, "tall": list(settings.tall)}
    changes = [
        f"{name} was {state[name]!r} and is now {now[name]!r}" for name in now if state[name] != now[name]
    ]
    if changes:
        raise InputError(
            f"the saved windows do not fit the settings: {'; '.join(changes)}. Put the settings back"
        )
