"""inlier status"""

import argparse
import json
import logging
import time
from collections.abc import Iterator
from datetime import UTC, datetime, tzinfo
from typing import Any

from connectors.kafka.cluster import Cluster
from connectors.kafka.options import KafkaOptions
from connectors.parsing.zones import zone_named
from monitor.cli.config import Config
from monitor.console.follower import read_fleet
from monitor.service.kafka.topics import name_status_topic, name_topics
from monitor.service.options import ServiceOptions
from monitor.status.fleet import FleetView
from monitor.status.models import IncidentStatus
from monitor.terminal import counted, say, warn

USAGE = "--brokers HOST:PORT --topic TOPIC [--json] [settings]"
GROUPS = (KafkaOptions, ServiceOptions)

_WORDS = {"open": "with an incident", "warming": "warming up"}
_SNOOZED_NAMED = 10
_NOTICES_SHOWN = 5


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print one JSON object, for scripts")


def main(arguments: argparse.Namespace, config: Config) -> int:
    kafka = config.get(KafkaOptions)
    options = config.get(ServiceOptions)
    logging.getLogger("kafka").propagate = False
    topic = name_status_topic(name_topics(kafka, options), options)
    view = read_fleet(Cluster(kafka), topic).view(time.time())
    if arguments.json:
        print(json.dumps(_as_json(view)))
    else:
        for line in _lines(view):
            say(line)
    for warning in view.warnings:
        warn(warning)
    return 0


def _as_json(view: FleetView) -> dict[str, Any]:
    return {
        "warnings": view.warnings,
        "keys": view.counts(),
        "incidents": [
            each.model_dump(mode="json", by_alias=True, exclude={"ended", "resolution"})
            | {"verdict": view.verdict_on(each)}
            for each in view.open
        ],
        "snoozed": [{"key": each.key, "until": each.snoozed_until} for each in view.snoozed()],
        "learned": [{"key": key, **notice.model_dump()} for key, notice in view.learned()],
    }


def _lines(view: FleetView) -> Iterator[str]:
    zone = zone_named(view.heartbeat.timezone) if view.heartbeat and view.heartbeat.timezone else UTC
    counts = [f"{count:,} {_WORDS.get(name, name)}" for name, count in view.counts().items() if count]
    fleet = counted(len(view.keys), "key") + (f": {', '.join(counts)}" if counts else "")
    yield f"{counted(len(view.open), 'open incident') if view.open else 'No open incidents'}. {fleet}."
    for incident in view.open:
        yield ""
        yield from _incident_lines(incident, view.verdict_on(incident), zone)
    if snoozed := view.snoozed():
        yield ""
    for status in snoozed[:_SNOOZED_NAMED]:
        until = f" until {_when(status.snoozed_until, zone)}" if status.snoozed_until else ""
        yield f"{status.key or 'The stream'} is snoozed{until}"
    if len(snoozed) > _SNOOZED_NAMED:
        yield f"and {len(snoozed) - _SNOOZED_NAMED:,} more"
    yield from _notice_lines(view, zone)


def _notice_lines(view: FleetView, zone: tzinfo) -> Iterator[str]:
    """Give the latest of what the keys have learned by themselves, and how to take it back."""
    if not (notices := view.learned()):
        return
    yield ""
    yield "Learned by Inlier itself. To take one back: inlier feedback fault --key KEY --incident ID"
    for key, notice in notices[:_NOTICES_SHOWN]:
        when = f" at {_when(notice.time, zone)}" if notice.time else ""
        confirmed = ", confirmed" if notice.confirmed else ""
        yield f"{key or 'The stream'}  learned{when}{confirmed}  (incident {notice.incident})"
        yield f"    {notice.summary}"
    if len(notices) > _NOTICES_SHOWN:
        yield f"and {len(notices) - _NOTICES_SHOWN:,} more, which --json lists"


def _incident_lines(incident: IncidentStatus, verdict: str | None, zone: tzinfo) -> Iterator[str]:
    facts = [f"since {_when(incident.started or incident.noticed, zone)}"]
    if not incident.problem:
        facts += [counted(incident.alerts, "alert"), f"peak score {incident.peak_score:.3g}"]
    if verdict == "fault":
        facts.append("a confirmed fault")
    yield f"{incident.key or 'The stream'}  {', '.join(facts)}  (incident {incident.incident})"
    yield f"    {incident.repair.summary}"
    if incident.advice:
        yield f"    {incident.advice}"
    if incident.similar:
        yield f"    {incident.similar.summary}"


def _when(written: str, zone: tzinfo) -> str:
    return f"{datetime.fromisoformat(written).astimezone(zone):%Y-%m-%d %H:%M:%S %Z}"
