"""inlier init"""

import argparse
import codecs
import json
import sys
from collections.abc import Iterator, Sequence
from typing import Any

from connectors.files.context import is_regular_file
from connectors.input_options import FileOptions, InputOptions
from connectors.parsing.columns import Columns
from connectors.parsing.times import time_fields
from connectors.payloads.shapes.named_list import EVERY_NAME
from connectors.records import InputError
from monitor.cli.config import Config
from monitor.cli.inputs import FILE_GROUPS, read_file
from monitor.features.inference import MAX_FEATURES
from monitor.proposals.features import FeatureGuess
from monitor.proposals.sample import take_sample
from monitor.proposals.series import Series
from monitor.proposals.shape import ShapeGuess
from monitor.proposals.times import TimeGuess
from monitor.settings import RecordOptions, Settings
from monitor.terminal import counted, say, warn

USAGE = "FILE [settings] > inlier.toml"
GROUPS = (RecordOptions, *FILE_GROUPS)

_NAMES_SHOWN = 5


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="a sample of the records; - is standard input")


def main(arguments: argparse.Namespace, config: Config) -> int:
    path = arguments.file
    given = config.get(RecordOptions)
    values = config.get(InputOptions)
    sample, problems = take_sample(
        read_file(path, Columns(optional=(EVERY_NAME,)), config), path, is_regular_file(path)
    )
    if problems:
        warn(f"left out {counted(len(problems), 'row')}: {problems[0]}")
    Columns(given.key, given.time, required=given.record_fields).require(sample.values, path)
    time = TimeGuess(sample, given.time, values.time_format, given.timezone)
    key = [] if not given.key else [given.key] if given.key in sample.values else time_fields(given.key)
    shape = ShapeGuess(sample, time, key, given.tall)
    series = Series(sample, time, shape)
    guess = FeatureGuess(series, shape)
    if all(guess.tables.get(name, {}).get("kind", [None])[0] == "state" for name in guess.features):
        raise _nothing_to_score(path, guess)
    if len(guess.features) > MAX_FEATURES:
        warn(f"keep at most {MAX_FEATURES:,} of the {len(guess.features):,} features")
    say(f"# Inlier settings, guessed from {counted(len(sample.records), 'row')} of {_toml(path)}.")
    say("# Check them, then try: inlier replay FILE --config inlier.toml")
    for section in (
        _key(shape),
        _assembly(shape, guess),
        _time(time),
        _season(guess),
        _reading(guess, values, config.get(FileOptions)),
        _features(guess, shape),
        _tuning(series, shape),
        _tables(guess),
    ):
        if lines := list(section):
            for line in "", *lines:
                say(line)
    return 0


def _nothing_to_score(path: str, guess: FeatureGuess) -> InputError:
    reasons = {**dict.fromkeys(guess.features, "a state"), **guess.left_out}
    shown = (
        "; ".join(f"{name}: {why}" for name, why in list(reasons.items())[:10]) or "it has no other fields"
    )
    return InputError(
        f"{path} has no column that looks like a measurement ({shown}). If one is, skip init and run "
        "`inlier replay FILE --features NAME`. If numbers were read as text, give --separator, --decimal or "
        "--header-line, or take the units out of the cells (in Grafana, turn off Formatted data)"
    )


def _key(shape: ShapeGuess) -> Iterator[str]:
    sensors = counted(len(set(shape.keys)), "sensor")
    if shape.key:
        names = "field that names" if len(shape.key) == 1 else "fields that together name"
        yield f"# The {names} the sensor. Each has a window of its own: {sensors} here."
        yield f"key = {_toml(','.join(shape.key))}"
    elif shape.has_own_keys:
        yield f"# The format itself names the sensor, so no key is needed: {sensors} here."
    else:
        yield "# No field seems to name a sensor, so all rows share one window."
        yield '# key = "sensor_id"'


def _assembly(shape: ShapeGuess, guess: FeatureGuess) -> Iterator[str]:
    if shape.tall:
        name, value = shape.tall
        yield f"# One reading a row: {name} names the quantity, and {value} holds it."
        yield f"# They are put together into records. If each {name} is a machine, make it the key instead."
        yield f"tall = {_toml(shape.tall)}"
    elif guess.sparse:
        yield f"# Many rows lack {_some(guess.sparse)}, so a field that is absent keeps its last value."
        yield 'missing = "hold"'


def _time(time: TimeGuess) -> Iterator[str]:
    if not time.field:
        yield "# No field seems to hold the time, so events will have none."
        yield '# time = "timestamp"'
        return
    if time.problem:
        yield f"# To use the time, run init again with what this asks for: {time.problem}."
        yield f"# time = {_toml(time.field)}"
        return
    yield f"# Event time. {time.format_reason}".rstrip()
    yield f"time = {_toml(time.field)}"
    if time.format:
        yield f"time_format = {_toml(time.format)}"
    if time.timezone:
        yield f"# The zone of printed times, and of times written without one. {time.zone_reason}".rstrip()
        yield f"timezone = {_toml(time.timezone)}"
        return
    if time.shows_clock_change:
        hint = "the times jump by an hour on a Sunday night, as at a change of daylight saving"
        warn(f"{hint}; set timezone in the config")
        yield f"# Set the zone: {hint}."
    else:
        yield "# Without a zone, times are read and printed as UTC."
    yield '# timezone = "Europe/Berlin"'


def _season(guess: FeatureGuess) -> Iterator[str]:
    if season := guess.season():
        yield f"# {season.reason} Records are judged against that time."
        yield f"season = {_toml(season.value)}"


def _reading(guess: FeatureGuess, values: InputOptions, file: FileOptions) -> Iterator[str]:
    for name, value in file.model_dump(exclude_none=True).items():
        yield f"{name} = {_toml(value)}"
    for value, fields in guess.missing.items():
        yield f"# {_toml(value)} in {_some(fields)} is unlike the readings, and is taken to stand for none."
    if missing := [*values.missing_values, *guess.missing]:
        yield f"missing_values = {_toml(missing)}"


def _features(guess: FeatureGuess, shape: ShapeGuess) -> Iterator[str]:
    ignored = shape.quantity_tags
    if guess.differ_by_key:
        yield f"# The sensors differ in their fields, so each scores its own: {_some(guess.features)}."
        yield "ignore = ["
        yield from (f"    {_toml(name)},  # {why}" for name, why in guess.left_out.items())
        yield "]"
    else:
        yield "# What is scored."
        yield "features = ["
        yield from (f"    {_toml(name)}," for name in guess.features)
        if guess.left_out:
            yield "    # Left out:"
            yield from (f"    # {_toml(name)},  # {why}" for name, why in guess.left_out.items())
        yield "]"
        if ignored:
            yield f"ignore = {_toml(ignored)}"
    yield ""
    yield "# Features that nobody can change, such as the weather. They are scored, but never repaired."
    if guess.weather:
        yield "# These are named like the weather."
    yield f"fixed = {_toml(guess.weather)}"
    yield ""
    yield "# Features that an operator sets. If you list any, repairs change only those."
    yield "# controls = []"


def _tuning(series: Series, shape: ShapeGuess) -> Iterator[str]:
    defaults = Settings()
    longest = max(series.rows.values())
    if shape.tall or shape.quantity_tags:
        longest = max(len(own) for field in series.fields.values() for own in field.readings.values())
    yield "# Rows kept for each key, and rows learned before scoring starts. The warm-up should be healthy."
    if longest <= defaults.warmup_rows:
        yield f"# No key has more than {longest:,} rows here, so a replay needs a lower warm-up to score any."
    yield f"# window = {defaults.window}"
    yield f"# warmup = {defaults.warmup_rows}"


def _tables(guess: FeatureGuess) -> Iterator[str]:
    yield "# A table for each feature says what it is, and sets limits on its repairs."
    tables = {name: table for name, table in guess.tables.items() if table}
    for name, table in tables.items():
        yield f"[feature.{_toml(name)}]"
        yield from (f"{setting} = {_toml(value)}  # {why}" for setting, (value, why) in table.items())
    if not tables:
        yield f"# [feature.{_toml(guess.features[0])}]"
        yield "# min = 0"
        yield '# direction = "decrease"'


def _some(names: Sequence[str]) -> str:
    more = f" and {len(names) - _NAMES_SHOWN:,} more" if len(names) > _NAMES_SHOWN else ""
    return ", ".join(map(_toml, names[:_NAMES_SHOWN])) + more


def _toml(value: Any) -> str:
    """A config file is UTF-8, so on any other output all but ASCII is escaped."""
    is_utf8 = codecs.lookup(sys.stdout.encoding or "ascii").name == "utf-8"
    return "".join(
        character
        if character.isprintable() and (is_utf8 or character.isascii())
        else f"\\U{ord(character):08X}"
        for character in json.dumps(value, ensure_ascii=False)
    )
