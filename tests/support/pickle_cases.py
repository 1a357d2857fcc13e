"""Objects that users pickle, and the calls that follow. Only the public API is used, on simulated data.

To record a release's fixtures, run this file with that release installed: `python pickle_cases.py FOLDER`.
Never change the fixtures of a release, nor the calls of a case that has been recorded.
"""

import gzip
import json
import pickle
import random
import sys
from functools import partial
from pathlib import Path

from explainer import Explainer, Limits
from monitor import Monitor, Settings, WindowLOF

SMALL = {"k": 5, "window": 60, "warmup": 40, "time": "time", "relearn_after": 60, "silent_after": 200}
PAUSE, END = 120, 220  # the step at which a monitor is pickled, and its last one
FIRST_STEPS = {"faulty": 0, "steady": 0, "falls_silent": 0, "warming": 90, "just_begun": 116, "new": 130}
FAULTS = {"faulty": range(105, 128), "steady": range(140, END), "falls_silent": range(110, 115)}


def records(steps, sensors=tuple(FIRST_STEPS)):
    for step in steps:
        for sensor in sensors:
            if step < FIRST_STEPS[sensor] or (sensor == "falls_silent" and step >= 115):
                continue
            noise = random.Random(f"{sensor}{step}").gauss
            fault = 12 * (step in FAULTS.get(sensor, ()))
            flow = None if sensor == "steady" and 117 <= step < 126 else round(noise(0, 1), 2)
            readings = {"heat": round(noise(fault, 1), 2), "flow": flow, "load": round(noise(0, 1), 2)}
            yield {"sensor": sensor, "time": 1_800_000_000 + 10 * step, "mode": "auto", **readings}


def monitor(**settings):
    made = Monitor(**SMALL | settings)
    # Release 0.1.0 cannot pickle while any of its first 20 keys has had fewer than 20 records.
    for number in range(16 if "key" in settings else 0):
        for record in records(range(20), ["steady"]):
            made.process(record | {"sensor": f"other{number}"})
    for record in records(range(PAUSE)):
        made.process(record)
    return made


def describe_result(result):
    released = [event for event in result.events if event.type != "incident.updated"]
    events = [json.loads(event.model_dump_json()) for event in released]
    return [result.key, result.score, result.threshold, result.alert, result.rejected, events]


def go_on_monitoring(made):
    return [describe_result(made.process(record)) for record in records(range(PAUSE, END))]


def table():
    rows = [[row["heat"], row["flow"], row["load"]] for row in records(range(60, 106), ["faulty"])]
    return Explainer(rows, k=5)


def describe_explanation(explanation):
    repairs = [[each.point.tolist(), each.score, list(each.changes)] for each in explanation.repairs]
    return [explanation.status, explanation.score, repairs]


def go_on_explaining(made):
    return [made.scores.tolist(), describe_explanation(made.explain(row=45, method="sparse"))]


def numbers(steps):
    return [{"heat": row["heat"], "flow": row["flow"]} for row in records(steps, ["faulty"])]


def window_lof(rows):
    made = WindowLOF(k=5, window=40, threshold=2.0)
    for record in numbers(range(rows)):
        made.learn_one(record)
    return made


def go_on_scoring(made):
    scores = [made.score_one({"heat": 0.5})]
    for record in numbers(range(70, 100)):
        scores.append(made.score_one(record))
        made.learn_one(record)
    return [made.features, scores, describe_explanation(made.explain_one({"heat": 9.0, "flow": 0.0}))]


def settings():
    return Settings(**SMALL, key="sensor", plain=True, feature={"heat": {"max": 1.0, "unit": "K"}})


def go_on_with_settings(made):
    given = Monitor(made, k=6)
    return [made == settings(), *(given.process(record).score for record in records(range(110), ["faulty"]))]


def limits():
    made = Limits(max=1.0, step=0.5)
    go_on_with_limits(made)
    return made


def go_on_with_limits(made):
    return describe_explanation(table().explain(row=45, limits={0: made}, method="sparse"))


def first_alert():
    made = Monitor(**SMALL, plain=True)
    results = (made.process(record) for record in records(range(PAUSE), ["faulty"]))
    return next(result for result in results if result.alert)


def keyless_reference():
    rows = records(range(50), ["faulty", "steady"])
    return [{name: row[name] for name in ("heat", "flow", "load")} for row in rows]


CASES = {
    "monitor-default": (
        partial(monitor, key="sensor", categorical=["mode"], feature={"heat": {"unit": "K"}}),
        go_on_monitoring,
    ),
    "monitor-plain": (partial(monitor, key="sensor", plain=True, features=["heat"]), go_on_monitoring),
    "monitor-fleet": (partial(monitor, fixed=["sensor"], window=150), go_on_monitoring),
    "monitor-reference": (lambda: monitor(key="sensor", reference=keyless_reference()), go_on_monitoring),
    "explainer": (table, go_on_explaining),
    "window-lof": (partial(window_lof, 70), go_on_scoring),
    "window-lof-empty": (partial(window_lof, 0), go_on_scoring),
    "settings": (settings, go_on_with_settings),
    "limits": (limits, go_on_with_limits),
    "result": (first_alert, describe_result),
    "explanation": (lambda: table().explain(row=45, method="sparse"), describe_explanation),
}
"""By name: what makes the object, and what uses it afterwards and describes the outcome as JSON values."""


def abridged(outcome):
    """Events without their bulk, and floats without the digits that differ between processors."""
    if isinstance(outcome, dict):
        kept = [outcome[name] for name in ("type", "id", "incident", "key", "view")]
        return [*kept, outcome.get("resolution"), outcome.get("alerts"), outcome["repair"]["summary"]]
    if isinstance(outcome, list):
        return [abridged(item) for item in outcome]
    return float(f"{outcome:.7g}") if isinstance(outcome, float) else outcome


def record_fixtures(folder):
    for name, (make, go_on) in CASES.items():
        made = make()
        (folder / f"{name}.pickle.gz").write_bytes(gzip.compress(pickle.dumps(made), mtime=0))
        expected = json.dumps(abridged(go_on(made))).encode()
        (folder / f"{name}.json.gz").write_bytes(gzip.compress(expected, mtime=0))


if __name__ == "__main__":
    record_fixtures(Path(sys.argv[1]))
