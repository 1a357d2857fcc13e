"""What the page is sent. Lists are cut here, so that a large fleet costs a phone no more than a small one."""

from collections.abc import Iterable
from contextlib import suppress
from functools import lru_cache
from typing import Any

import orjson

from connectors.parsing.zones import zone_named, zone_periods
from monitor.status.fleet import CONDITIONS, Fleet, FleetView
from monitor.status.models import IncidentStatus

LISTS = ("open", "ended", "learned", "keys")

_DAY = 86400
_DAYS_OF_ZONE_RULES = 400  # on either side of today


def overview(view: FleetView, search: str, condition: str, limits: dict[str, int]) -> dict[str, Any]:
    """Describe the whole fleet. `limits` has the most entries of each of the `LISTS`."""
    wanted = search.strip().casefold()

    def matches(key: str) -> bool:
        return wanted in key.casefold() and condition in ("", view.conditions.get(key))

    keys = sorted(filter(matches, view.keys), key=lambda key: (CONDITIONS.index(view.conditions[key]), key))
    still_open = [each for each in view.open if each.keys or matches(each.key)]
    ended = [each for each in view.ended if matches(each.key)]
    learned = [(key, notice) for key, notice in view.learned() if matches(key)]
    return {
        "counts": view.counts(),
        "incidents": sum(not each.problem for each in view.open),
        "losses": sum(bool(each.problem) for each in view.open),
        "snoozedWithAll": sum(status.snoozed_with_all for status in view.keys.values()),
        "open": {"total": len(still_open), "items": _incidents(view, still_open[: limits["open"]])},
        "ended": {"total": len(ended), "items": _incidents(view, ended[: limits["ended"]])},
        "learned": {
            "total": len(learned),
            "items": [{"key": key, **notice.model_dump()} for key, notice in learned[: limits["learned"]]],
        },
        "keys": {"total": len(keys), "items": [_key(view, key) for key in keys[: limits["keys"]]]},
    }


def detail(fleet: Fleet, view: FleetView, incident_id: str | None, key: str | None) -> dict[str, Any]:
    """Describe an incident with its key, or a key alone. Either is None if it is not known."""
    incidents = [*view.open, *view.ended]
    incident = next((each for each in incidents if each.incident == incident_id), None)
    chart = None
    if incident:
        key = incident.key
        with suppress(orjson.JSONDecodeError):
            chart = orjson.loads(fleet.chart(incident.incident) or b"null")
    status = view.keys.get(key) if key is not None else None
    return {
        "incident": _incidents(view, [incident])[0] if incident else None,
        "chart": chart,
        "key": status and _key(view, status.key) | status.model_dump(include={"feedback", "learned"}),
        "others": _incidents(view, (each for each in incidents if each.key == key and each is not incident)),
    }


def key_of_notice(view: FleetView, notice_id: str) -> str | None:
    """Find the key on which this notice is in force."""
    return next((key for key, notice in view.learned() if notice.incident == notice_id), None)


def context(view: FleetView, now: float) -> dict[str, Any]:
    """Return what every view needs. `settings` and `zone` are as in the report."""
    heartbeat = view.heartbeat
    return {
        "now": now,
        "warnings": view.warnings,
        "settings": {"key": heartbeat and heartbeat.key_field},
        "zone": _zone_rules(heartbeat.timezone if heartbeat else None, int(now // _DAY)),
    }


@lru_cache(maxsize=1)
def _zone_rules(name: str | None, today: int) -> list[tuple[float, float, str]]:
    zone = zone_named(name) if name else None
    return zone_periods(zone, (today - _DAYS_OF_ZONE_RULES) * _DAY, (today + _DAYS_OF_ZONE_RULES) * _DAY)


def _key(view: FleetView, key: str) -> dict[str, Any]:
    return view.keys[key].model_dump(exclude={"feedback", "learned"}) | {"condition": view.conditions[key]}


def _incidents(view: FleetView, incidents: Iterable[IncidentStatus]) -> list[dict[str, Any]]:
    return [
        each.model_dump(mode="json", by_alias=True) | {"verdict": view.verdict_on(each)} for each in incidents
    ]
