"""A simulated operator, who answers each of Inlier's incidents from the labels of the rows so far."""

import numpy as np

from benchmarks.field.detectors import Alerts, monitor_for
from benchmarks.field.series import Series
from connectors.events import IncidentEvent

RESPONSE_ROWS = 30
"""From an incident's first alert to the answer. It is no sooner than a single alert's incident would end."""


def inlier_with_operator(series: Series) -> Alerts:
    """The answer is `fault` if an alert of the incident so far is on a labelled row, else `normal`."""
    monitor, records = monitor_for(series)
    labels = series.labels()
    alerts = np.zeros(len(records), bool)
    due: dict[int, str] = {}  # the incident to answer after each row
    faults: set[str] = set()
    for row, record in enumerate(records):
        result = monitor.process(record)
        alerts[row] = result.alert
        for event in result.events:
            if event.type == "alert" and labels[row]:
                faults.add(event.incident)
            elif isinstance(event, IncidentEvent) and event.type == "incident.opened":
                due[row + RESPONSE_ROWS] = event.incident
        if incident := due.pop(row, None):
            monitor.feedback("", "fault" if incident in faults else "normal", incident=incident)
    return {"simulated operator": alerts}
