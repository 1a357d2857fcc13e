from prometheus_client import CollectorRegistry, Histogram

from monitor.engine.engine import Engine
from monitor.service.results import Counts
from monitor.service.telemetry.instruments import BulkHistogram
from monitor.service.telemetry.metrics import Metrics
from tests.support.history import steady
from tests.support.notices import learned


def test_a_bulk_histogram_exports_what_an_ordinary_one_would():
    values, bulk, ordinary = [0.5, 1.0, 1.5, 2.0, 7.0], CollectorRegistry(), CollectorRegistry()
    histogram, reference = (
        BulkHistogram("h", "", (1, 2), bulk),
        Histogram("h", "", buckets=(1, 2), registry=ordinary),
    )
    for batch in values[:2], [], values[2:]:
        histogram.observe_all(batch)
    for value in values:
        reference.observe(value)

    def samples(registry):
        return [
            each[:3] for family in registry.collect() for each in family.samples if each.name != "h_created"
        ]

    assert samples(bulk) == samples(ordinary)


def test_known_series_exist_before_anything_has_happened():
    registry = CollectorRegistry()
    Metrics(registry)
    assert registry.get_sample_value("inlier_repairs_total", {"status": "skipped"}) == 0
    assert registry.get_sample_value("inlier_rejected_records_total", {"reason": "empty"}) == 0


def test_familiar_records_and_filled_values_are_counted():
    rows = steady(1000)
    for row in rows[450::100]:
        row["heat"] += 15
    rows[700]["flow"] = None
    engine = Engine(key="pump", time="time")
    counts = Counts()
    counts.add([engine.process(row) for row in rows], 1.0)
    registry = CollectorRegistry()
    Metrics(registry).committed([counts], 0.1)
    assert registry.get_sample_value("inlier_familiar_records_total") == 3
    assert registry.get_sample_value("inlier_filled_values_total") == 1
    assert registry.get_sample_value("inlier_records_total") == 1000


def test_notices_are_counted_by_kind_and_not_as_incidents():
    counts = Counts()
    for kind in "habit", "drift", "habit":
        counts.publish(learned(kind=kind))
    registry = CollectorRegistry()
    Metrics(registry).committed([counts], 0.1)
    kinds = "habit", "drift", "new_normal"
    counted = [registry.get_sample_value("inlier_learned_notices_total", {"learned": kind}) for kind in kinds]
    assert counted == [2, 1, 0]
    assert registry.get_sample_value("inlier_incidents_opened_total") == 0
