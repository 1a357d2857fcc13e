"""The settings of the engine, which `run`, `replay` and `demo` share."""

from datetime import tzinfo
from typing import Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from connectors.events import RepairMethod
from connectors.options import Names, Options, Words
from connectors.parsing.times import time_fields
from connectors.parsing.zones import zone_named
from monitor import pickles
from monitor.migrations import VERSION, State, migrate_settings

TEXTBOOK_THRESHOLD = 1.5

_NOT_FOR_KIND = {"angle": ("min", "max"), "log": ("max_change", "step", "integer")}

pickles.add_stand_ins(pickles.SETTINGS_NAMES)


class FeatureLimits(Options):
    """A [feature.NAME] table of the config file. For a category, only `fixed` and `cost` count."""

    fixed: bool = False
    """Scored, but never changed by a repair."""
    min: float | None = None
    """No repair has it below this. Default: it is never moved below the least value in the window."""
    max: float | None = None
    """No repair has it above this. Default: it is never moved above the greatest value in the window."""
    direction: Literal["increase", "decrease"] | None = None
    """The only way in which it may move."""
    max_change: float | None = Field(default=None, gt=0)
    """It moves by at most this much."""
    step: float | None = Field(default=None, gt=0)
    """A new value is a multiple of this. Default: the precision of the readings."""
    integer: bool = False
    """A new value is a whole number."""
    cost: float = Field(default=1.0, gt=0)
    """How unwelcome a change is, against 1 for other features."""
    alert_on: Literal["high", "low"] | None = None
    """Only a value on this side of the normal is a fault. Default: either side."""
    unit: str | None = None
    """Shown after the feature's values."""
    kind: Literal["counter", "angle", "log", "state"] | None = None
    """What it is, if not a plain level. The limits of a counter are those of its rate."""
    aliases: Names = ()
    """Other names of the same field."""
    missing_values: Words = ()
    """Values that stand for no reading in this feature alone."""

    @model_validator(mode="after")
    def _refuse_contradictions(self) -> Self:
        if self.min is not None and self.max is not None and self.min > self.max:
            raise ValueError(f"min ({self.min:g}) is above max ({self.max:g})")
        if self.integer and self.step is not None and not self.step.is_integer():
            raise ValueError(f"step ({self.step:g}) must be whole, since integer is set")
        for setting in _NOT_FOR_KIND.get(self.kind or "", ()):
            if getattr(self, setting) is not type(self).model_fields[setting].default:
                raise ValueError(f'{setting} has no meaning for kind = "{self.kind}"')
        if self.kind == "log" and self.max is not None and self.max <= 0:
            raise ValueError('max must be above 0 for kind = "log"')
        return self


class FeatureSettings(Options):
    """What is scored, and what a repair may change."""

    features: Names = ()
    """The fields to score, as A,B. Default: all numeric ones but the key and the time."""
    ignore: Names = ()
    """Fields that are never scored, as A,B."""
    fixed: Names = ()
    """Fields that are scored but never changed by a repair, as A,B."""
    categorical: Names = ()
    """Fields to score as categories although they look like numbers, as A,B."""
    feature: dict[str, FeatureLimits] = Field(default_factory=dict)
    """A table for each feature: what it is, and the limits on its repairs."""
    k: int = Field(default=20, ge=1, le=500)
    """How many neighbours LOF compares a record with."""
    threshold: float | None = Field(default=None, gt=0)
    """The score to alert above. Default: calibrated on each window; 1.5 for --plain and tables."""

    @property
    def fixed_features(self) -> tuple[str, ...]:
        in_tables = (name for name, limit in self.feature.items() if limit.fixed)
        return tuple(dict.fromkeys((*self.fixed, *in_tables)))

    @property
    def state_features(self) -> tuple[str, ...]:
        return tuple(name for name, table in self.feature.items() if table.kind == "state")

    @property
    def converted_features(self) -> dict[str, str]:
        """The kind of each feature that is scored as another number than it is read."""
        return {
            name: table.kind for name, table in self.feature.items() if table.kind and table.kind != "state"
        }

    @property
    def renamed_features(self) -> tuple[str, ...]:
        return tuple(name for name, table in self.feature.items() if table.aliases)

    @property
    def aliases(self) -> list[str]:
        return [alias for table in self.feature.values() for alias in table.aliases]

    @property
    def named_fields(self) -> dict[str, str]:
        """Each field that a setting names, with that setting."""
        named = {name: f"[feature.{name}]" for name in self.feature}
        for setting in "ignore", "categorical", "fixed", "features":
            named |= dict.fromkeys(getattr(self, setting), f"--{setting}")
        return named

    @model_validator(mode="after")
    def _refuse_contradictions(self) -> Self:
        for name in (*self.features, *self.fixed_features, *self.categorical):
            if name in self.ignore:
                raise ValueError(f"{name!r} is both scored and ignored; drop it from one of the two lists")
        for alias in self.aliases:
            if alias in self.named_fields or self.aliases.count(alias) > 1:
                raise ValueError(f"{alias!r} is an alias, so no other setting may name it")
        for name in self.converted_features.keys() & self.categorical:
            raise ValueError(
                f"{name!r} is categorical, so it cannot be of the kind {self.feature[name].kind}"
            )
        return self


class RecordOptions(Options):
    """Records."""

    key: str | None = None
    """The field that names the sensor, or several as A,B. Each sensor gets a window of its own."""
    time: str | None = None
    """The field that holds event time, or two as DATE,TIME."""
    timezone: str | None = None
    """The zone of times written without one, of seasons and of printed times, as Europe/Berlin."""
    tall: Names = ()
    """One reading a row, as NAME,VALUE: the field that names the quantity, and the one that holds it."""

    @property
    def zone(self) -> tzinfo | None:
        """None stands for UTC."""
        return zone_named(self.timezone) if self.timezone else None

    @property
    def assembles(self) -> bool:
        """Whether records are put together from several rows or messages."""
        return bool(self.tall)

    @property
    def record_fields(self) -> dict[str, str]:
        """What these settings name, with the setting."""
        named = {self.key: "--key", self.time: "--time"}
        return {name: flag for name, flag in named.items() if name} | dict.fromkeys(self.tall, "--tall")

    @property
    def identity_fields(self) -> frozenset[str]:
        """Those that hold the key and the time. A name with commas may be one field's, or several."""
        return frozenset(
            part for name in (self.key, self.time) if name for part in (name, *time_fields(name))
        )

    @field_validator("key", mode="before")
    @classmethod
    def _join_key(cls, given: Any) -> Any:
        is_list = isinstance(given, list | tuple) and all(isinstance(part, str) for part in given)
        return ",".join(given) or None if is_list else given

    @field_validator("timezone")
    @classmethod
    def _check_zone(cls, name: str | None) -> str | None:
        if name is not None:
            zone_named(name)
        return name

    @model_validator(mode="after")
    def _check_tall(self) -> Self:
        if self.tall and (len(self.tall) != 2 or len(set(self.tall) - self.identity_fields) != 2):
            raise ValueError("tall takes two fields, NAME,VALUE, of which neither is the key or the time")
        return self


class RepairOptions(Options):
    """Repairs."""

    method: RepairMethod = "sparse"
    """How a stream's repairs are found: sparse changes few features, closest moves least, dcfo is DCFO."""


class Settings(RepairOptions, FeatureSettings, RecordOptions):
    """Detection."""

    controls: Names = ()
    """The features that an operator sets, as A,B. Repairs change only these, and say what should follow."""
    window: int = Field(default=1000, ge=2, le=1_000_000)
    """Rows kept for each key."""
    warmup: int | None = Field(default=None, ge=1, le=1_000_000)
    """Rows learned for each key before scoring starts. Default: 400, or the window if that is smaller."""
    sensitivity: Literal["low", "normal", "high"] = "normal"
    """low, normal or high. A higher one catches more faults, and raises more false incidents."""
    season: Literal["none", "day", "week"] = "none"
    """Also judge each record against the same time of day or week."""
    plain: bool = False
    """Textbook sliding-window LOF: raw values, and every record admitted at once."""
    missing: Literal["fill", "hold", "reject"] | None = None
    """What to do with a gap. Default: fill it in; with --tall, hold the last value; with --plain, reject."""
    relearn_after: int = Field(default=1000, ge=0)
    """A fault that lasts this many records becomes the new normal; 0 means never."""
    learning: Literal["auto", "confirmed"] = "auto"
    """auto, or confirmed: nothing that has alerted becomes normal until an operator says so."""
    frozen: bool = False
    """Learn nothing after the reference or the warm-up, so that drift alerts too."""
    resolve_after: int = Field(default=30, ge=1)
    """An incident ends after this many records without an alert."""
    silent_after: float = Field(default=900, gt=0)
    """A key that has sent nothing for this many seconds counts as lost, and its incident ends."""
    expire_after: float = Field(default=90 * 86400, gt=0)
    """A key's window is dropped when it has sent nothing for this many seconds.

    Unless you set this, a week of silence drops a window while over half of --max-keys are in use.
    """
    max_keys: int = Field(default=10_000, ge=1)
    """The most keys to keep (with Kafka, for each partition). Records of further keys are rejected."""

    @property
    def named_fields(self) -> dict[str, str]:
        return dict.fromkeys(self.controls, "--controls") | super().named_fields | self.record_fields

    @property
    def holds_missing(self) -> bool:
        return self.missing == "hold" or (self.missing is None and bool(self.tall))

    @property
    def assembles(self) -> bool:
        return bool(self.tall) or self.holds_missing

    @property
    def needs_time(self) -> bool:
        """Whether the time bears on what is scored, so that a reference's must be read too."""
        return self.assembles or "counter" in self.converted_features.values() or self.season != "none"

    @property
    def warmup_rows(self) -> int:
        rows = self.warmup or min(400, self.window)
        return rows if self.warmup and self.plain else max(rows, min(self.k + 1, self.window))

    @property
    def fills_missing(self) -> bool:
        return self.missing == "fill" or self.holds_missing or (self.missing is None and not self.plain)

    @model_validator(mode="after")
    def _refuse_impossible_windows(self) -> Self:
        # With k rows, every row is a neighbour of every other, and all score about 1.
        if self.window < self.k + (not self.plain):
            raise ValueError(f"window ({self.window}) must be larger than k ({self.k})")
        if self.plain and self.season != "none":
            raise ValueError("plain is textbook LOF, which has no seasons; choose one")
        if self.learning == "confirmed" and self.plain:
            raise ValueError("plain admits every record, so its learning cannot be confirmed; choose one")
        if self.frozen and self.plain:
            raise ValueError("plain admits every record and frozen admits none; choose one")
        return self

    @model_validator(mode="after")
    def _check_controls(self) -> Self:
        for name in self.controls:
            if name in self.fixed_features:
                raise ValueError(f"{name!r} is both a control and fixed; drop it from one of the two lists")
            is_left_out = self.features and name not in (*self.features, *self.categorical)
            if is_left_out or name in self.ignore or name in self.identity_fields:
                raise ValueError(f"the control {name!r} is not scored; add it to the features")
        return self

    def __getstate__(self) -> State:
        """Only what was given, so that a later release's new settings take their defaults."""
        return {"version": VERSION, "given": self.model_dump(exclude_unset=True)}

    def __setstate__(self, state: State) -> None:
        if "version" not in state:
            state = pickles.settings_state(state)
        Settings.__init__(self, **migrate_settings(state["given"], state["version"]))


class ReferenceOptions(Options):
    """Reference."""

    reference: str | None = None
    """A file of known-good history, from which new keys start in place of a warm-up."""
