import math
from collections import Counter
from typing import get_args

import pytest
from prometheus_client import CollectorRegistry, generate_latest
from prometheus_client.parser import text_string_to_metric_families

from connectors.events import Alert, Change, Resolution
from explainer.search.bounded import BoundedSearch
from monitor.engine.engine import Engine
from monitor.service.results import Counts
from monitor.service.telemetry.metrics import Metrics
from monitor.service.telemetry.named_metrics import NAMED_FEATURES, OTHER, RepairChangeCounter, WorstIncidents
from tests.support.fleet import SETTINGS, readings
from tests.support.receiver import incident


def exported(registry, name):
    """By label values, and by way of the text that Prometheus reads."""
    families = text_string_to_metric_families(generate_latest(registry).decode())
    samples = [sample for family in families for sample in family.samples if sample.name == name]
    return {tuple(value for _, value in sorted(each.labels.items())): each.value for each in samples}


def test_the_metrics_agree_with_what_the_engine_did():
    rows, registry, counts, outcomes = readings(300, sensors=3), CollectorRegistry(), Counts(), []
    rows[400]["time"] -= 5
    monitor, metrics = Engine(**SETTINGS, fixed=["c"]), Metrics(registry)
    for row in rows:
        outcomes.append(outcome := monitor.process(row))
        counts.add([outcome], 1)
        if outcome.alert:
            counts.alert(outcome, 0)
        for event in outcome.events:
            counts.publish(event)
    metrics.committed([counts], 0)

    events = [event for outcome in outcomes for event in outcome.events]
    types, scores = Counter(event.type for event in events), [each.score for each in outcomes if each.score]
    found = [each.repair for each in events if each.type == "alert" and each.repair.status == "found"]
    changes = Counter(
        ("lower" if change.to < change.from_ else "raise", change.feature)
        for repair in found
        for change in repair.changes
    )
    rechecks = Counter(outcome.still_valid for outcome in outcomes)
    assert 0 < len(found) < types["alert"]
    assert rechecks[True] > 0
    for name, expected in {
        "late_records_total": {(): 1},
        "record_score_count": {(): len(scores)},
        "record_score_sum": {(): math.fsum(scores)},
        "incidents_opened_total": {(): types["incident.opened"]},
        "incidents_resolved_total": {
            **{(resolution,): 0 for resolution in get_args(Resolution)},
            ("recovered",): types["incident.resolved"],
        },
        "repairs_total": {
            ("found",): len(found),
            ("not_found",): types["alert"] - len(found),
            ("skipped",): 0,
        },
        "repair_rechecks_total": {("valid",): rechecks[True], ("invalid",): rechecks[False]},
        "repair_distance_sum": {(): math.fsum(repair.distance for repair in found)},
        "repair_changed_features_sum": {(): changes.total()},
        "repair_changes_total": dict(changes),
    }.items():
        assert exported(registry, f"inlier_{name}") == pytest.approx(expected), name


def test_methods_are_told_apart_and_a_fallback_counts_for_the_method_that_was_asked_for(monkeypatch):
    registry, counts, monitor, outcomes = CollectorRegistry(), Counts(), Engine(**SETTINGS, method="dcfo"), []
    for number, row in enumerate(readings(300, sensors=3)):
        if number == 600:
            monkeypatch.setattr(BoundedSearch, "repairs", lambda *_: [])
        if (outcome := monitor.process(row)).alert:
            counts.alert(outcome, 0)
            outcomes.append(outcome)
    Metrics(registry).committed([counts], 0)

    def above_zero(name):
        return {labels: n for labels, n in exported(registry, f"inlier_method_{name}").items() if n}

    alerts = [next(event for event in each.events if event.type == "alert") for each in outcomes]
    given = Counter(alert.repair.method for alert in alerts)
    by_incident = {alert.incident: [] for alert in alerts}
    for alert in alerts:
        by_incident[alert.incident].append(alert.repair.method)
    rechecked = Counter(method for methods in by_incident.values() for method in methods[:-1])
    searches = sum(outcome.searched for outcome in outcomes)
    assert above_zero("repairs_total") == {
        ("dcfo", "found"): given["dcfo"],
        ("dcfo", "fallback"): given["sparse"],
    }
    assert above_zero("repair_distance_count") == {(method,): n for method, n in given.items()}
    assert above_zero("repair_duration_seconds_count") == {
        ("dcfo", "search"): searches,
        ("dcfo", "follow_up"): len(alerts) - searches,
    }
    rechecks = exported(registry, "inlier_method_repair_rechecks_total")
    assert {method: rechecks[method, "valid"] + rechecks[method, "invalid"] for method in given} == rechecked


@pytest.mark.parametrize(("rounds", "progress"), [(0, 0), (30, 0.5), (80, 1)])
def test_warm_up_progress_rises_to_one_and_stays_there(rounds, progress):
    registry, monitor = CollectorRegistry(), Engine(**SETTINGS)
    for row in readings(80, sensors=2)[: 2 * rounds]:
        monitor.process(row)
    Metrics(registry).show_keys([monitor.stats(), Engine().stats()])
    assert registry.get_sample_value("inlier_warmup_progress_ratio") == progress


def test_endless_and_odd_feature_names_make_a_bounded_number_of_valid_series():
    registry = CollectorRegistry()
    blame = RepairChangeCounter(registry)
    for number in range(1000):
        blame.count(Change(feature=f'{number}"}} 1\n\\' + "x" * 5000, from_="on", to="off"))
    series = exported(registry, "inlier_repair_changes_total")
    assert (len(series), series["switch", OTHER]) == (NAMED_FEATURES + 1, 1000 - NAMED_FEATURES)
    assert max(len(feature) for _, feature in series) == 100


@pytest.mark.parametrize(("limit", "keys"), [(0, []), (2, ["s8", "s9"])])
def test_sensors_are_named_only_on_request_and_only_the_worst_while_they_are_open(limit, keys):
    registry = CollectorRegistry()
    worst, opened = WorstIncidents(limit, registry), vars(incident()[0])
    worst.show(Alert(**opened | {"type": "alert", "key": f"s{n}", "score": 3.0 * n}) for n in range(10))
    assert exported(registry, "inlier_incident_threshold_ratio") == {
        (key, "found"): 2 * int(key[1]) for key in keys
    }
    assert exported(registry, "inlier_incident_suggested_value") == {
        ("temperature", key): 78.4 for key in keys
    }
    worst.show([])
    assert not exported(registry, "inlier_incident_reading")
