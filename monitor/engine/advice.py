"""All that an alert needs from the window in which it was scored."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from connectors.events import Repair
from monitor.detection.detector import ScoredPoint
from monitor.engine.incidents import Departure, Incident
from monitor.features.layout import Layout
from monitor.features.offsets import medians_of_sorted, sorted_columns
from monitor.repairs.lessons import describe_course
from monitor.repairs.stream import AlertRepairs, repair_alert
from monitor.settings import Settings

_UNUSUAL = 2.5  # standard deviations
_MOST_FEATURES = 16


class Advice(NamedTuple):
    """An alert's repairs and, if it opens an incident, how far each outlying feature is from its median."""

    repairs: AlertRepairs
    far_out: Departure


def advise(
    scored: ScoredPoint, layout: Layout, settings: Settings, filled: Sequence[str], incident: Incident | None
) -> Advice:
    repair_state = incident and incident.repair_state
    if scored.cycles:
        summary = describe_course(scored.cycles, layout)
        repair = Repair(status="not_found", summary=summary, reason="no single reading is at fault")
        return Advice(AlertRepairs(repair, [], repair_state, None), {})
    repairs = repair_alert(scored, layout, settings, filled, repair_state, settings.method, settings.controls)
    return Advice(repairs, {} if incident else _far_out(scored, layout))


def _far_out(scored: ScoredPoint, layout: Layout) -> Departure:
    ordered = sorted_columns(scored.readings.rows()[:, : layout.numeric])
    offsets = scored.x[: layout.numeric] - medians_of_sorted(ordered)
    offsets[[column for column in scored.unlearned if column < layout.numeric]] = 0.0
    sizes = np.abs(offsets) / np.maximum(ordered.std(axis=1), np.finfo(float).eps)
    unusual = [column for column in np.argsort(-sizes, kind="stable") if sizes[column] > _UNUSUAL]
    return {layout.names[column]: offsets.item(column) for column in unusual[:_MOST_FEATURES]}
