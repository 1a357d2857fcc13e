"""The report as one HTML file that needs nothing else."""

import json
from html import escape
from string import Template
from typing import Any

from monitor.engine.engine import Engine
from monitor.replay.summary import Summary
from monitor.report.bundle import ASSETS, SHARED_SCRIPTS, SHARED_STYLES, bundle
from monitor.report.recorder import Recorder
from monitor.terminal import printable

_SCRIPTS = ("scores.js", "plane.js", "incidents.js", "losses.js", "notices.js", "page.js")


def render(title: str, recorder: Recorder, summary: Summary, engine: Engine) -> bytes:
    lines = [printable(line) for line in summary.lines(engine)]
    sensors = (sensor for state in engine.states.values() for sensor in state.sensors.values())
    in_force = {notice.id for sensor in sensors for notice in sensor.notices}
    report = {"title": title, "summary": lines, **_totals(summary, engine), **recorder.finish(in_force)}
    assets = bundle(SHARED_STYLES, [*SHARED_SCRIPTS, *(ASSETS / name for name in _SCRIPTS)])
    page = Template((ASSETS / "page.html").read_text(encoding="utf-8")).substitute(
        assets._asdict(),
        title=escape(printable(title)),
        summary=escape("\n".join(lines)),
        data=json.dumps(report, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c"),
    )
    return page.encode()


def _totals(summary: Summary, engine: Engine) -> dict[str, Any]:
    settings = engine.settings
    labels = summary.labels
    shown = {"k": settings.k, "window": settings.window, "warmup": settings.warmup_rows}
    return {
        "totals": {
            "records": summary.records,
            "scored": summary.scored,
            "alerts": summary.alerts,
            "repaired": summary.repaired,
            "incidents": summary.incidents,
            "open": engine.stats().open_incidents,
            "familiar": summary.familiar,
            "lost": summary.losses.total(),
            "learned": summary.notices.total(),
            "covered": summary.covers_input(engine),
        },
        "warnings": list(summary.warnings(engine)),
        "labels": labels and {"column": labels.column, "f1": labels.f1, "falseAlarms": labels.false_alarms},
        "settings": {**shown, **settings.model_dump(mode="json", exclude_defaults=True)},
    }
