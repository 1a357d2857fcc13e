"""How a replay's alerts compare with a column of known faults."""

from collections.abc import Iterator

from connectors.records import InputError, Record, Rejection, excerpt
from monitor.engine.outcome import Outcome
from monitor.features.values import as_number
from monitor.settings import Settings
from monitor.terminal import counted

_WORDS = {
    **dict.fromkeys(("true", "yes", "anomaly", "anomalous", "fault"), True),
    **dict.fromkeys(("false", "no", "normal", "ok"), False),
}
_ROLES = {"--key": "the key", "--time": "the time", "--tall": "part of a reading"}


def is_anomalous(label: object) -> bool | None:
    """Say whether a label marks an anomaly, as any positive number does, such as a fault code.

    Return None if the label says neither.
    """
    number = as_number(label)
    if number is None:
        return _WORDS.get(str(label).strip().lower())
    return number > 0 if number >= 0 else None


def without_label(settings: Settings, column: str) -> Settings:
    """Return the settings with the label's column ignored, so that it cannot give the answer away."""
    scored = (*settings.features, *settings.fixed_features, *settings.categorical)
    if column in (*scored, *settings.record_fields):
        role = "a feature" if column in scored else _ROLES[settings.record_fields[column]]
        raise InputError(f"{column!r} is the label, so it cannot also be {role}")
    return settings.model_copy(update={"ignore": tuple(dict.fromkeys((*settings.ignore, column)))})


class LabelCounts:
    """An Observer that compares each alert with its label: finding part of a fault earns only that part."""

    def __init__(self, column: str) -> None:
        self.column = column
        self.true_positives = 0
        self.false_negatives = 0
        self.false_positives = 0
        self.true_negatives = 0
        self.faults = self.faults_caught = 0  # runs of a key's anomalous records, and those with an alert
        self.unlabelled = 0
        self.anomalous_unscored = 0
        self._first_unlabelled = ""
        self._caught: dict[str | None, bool] = {}  # for each key that is in a fault now

    def __call__(self, item: Record | Rejection, outcome: Outcome) -> None:
        if not isinstance(item, Record) or outcome.waiting:
            return
        label = item.fields.get(self.column)
        anomalous = is_anomalous(label)
        if outcome.score is None:
            self.anomalous_unscored += anomalous is True
        elif anomalous is None:
            self.unlabelled += 1
            self._first_unlabelled = self._first_unlabelled or ("empty" if label is None else excerpt(label))
        elif anomalous:
            self.true_positives += outcome.alert
            self.false_negatives += not outcome.alert
            caught = self._caught.get(outcome.key)
            self.faults += caught is None
            self.faults_caught += outcome.alert and not caught
            self._caught[outcome.key] = caught or outcome.alert
        else:
            self.false_positives += outcome.alert
            self.true_negatives += not outcome.alert
            self._caught.pop(outcome.key, None)

    @property
    def f1(self) -> float | None:
        """The F1 score of the alerts; None if no scored record is labelled anomalous."""
        return (
            _f1(self.true_positives, self.false_positives, self.false_negatives)
            if self.true_positives + self.false_negatives
            else None
        )

    @property
    def false_alarms(self) -> float | None:
        """The share of the normal records that alerted; None if there are none."""
        return (
            self.false_positives / (self.false_positives + self.true_negatives)
            if self.false_positives + self.true_negatives
            else None
        )

    def lines(self) -> Iterator[str]:
        anomalous = self.true_positives + self.false_negatives
        normal = self.false_positives + self.true_negatives
        f1 = "no F1, as no scored record is anomalous" if self.f1 is None else f"F1 {self.f1:.3f}"
        false_alarms = (
            "no false alarm rate, as no scored record is normal"
            if self.false_alarms is None
            else f"false alarms {self.false_alarms:.2%}"
        )
        yield f"Against the label {self.column!r}: {f1}, {false_alarms}"
        yield (
            f"  alerted on {self.true_positives:,} of {anomalous:,} anomalous "
            f"and {self.false_positives:,} of {normal:,} normal records"
        )
        if anomalous:
            yield f"  caught {self.faults_caught:,} of {counted(self.faults, 'labelled fault')}"
            yield f"  alerting on every record would give F1 {_f1(anomalous, normal, 0):.3f}"
        if self.anomalous_unscored:
            yield f"  left out: {counted(self.anomalous_unscored, 'anomalous record')} in warm-up or rejected"
        if self.unlabelled:
            yield (
                f"  left out: {counted(self.unlabelled, 'record')} with no clear label (the first is "
                f"{self._first_unlabelled}); use 0 and 1, false and true, or no and yes"
            )


def _f1(true_positives: int, false_positives: int, false_negatives: int) -> float:
    return true_positives / (true_positives + (false_positives + false_negatives) / 2)
