"""Sparkplug B as JSON: {"timestamp": 1741000000000, "metrics": [{"name": "temp", "value": 61.0}]}"""

from collections.abc import Iterator
from typing import Any

from connectors.payloads.shapes.row import Row, merged

# A bridge that turns Protobuf into JSON names the value by its type.
_TYPES = ("double", "float", "int", "long", "boolean", "string")
_VALUES = ("value", *(f"{kind}Value" for kind in _TYPES), *(f"{kind}_value" for kind in _TYPES))
_NULLS = ("is_null", "isNull")
_HOUSEKEEPING = ("bdSeq", "Node Control/", "Device Control/", "Properties/")
_TOPIC_PARTS = ("groupId", "edgeNodeId", "deviceId")
_GOOD_QUALITY = 192
_MOST_LABELS = 16


def rows(document: dict[str, Any]) -> Iterator[Row] | None:
    payload = document["payload"] if type(document.get("payload")) is dict else document
    metrics = payload.get("metrics")
    if type(metrics) is not list or not (any(map(_is_metric, metrics)) if metrics else "seq" in payload):
        return None
    metrics = list(filter(_is_metric, metrics))  # one without a name or a value says nothing
    labels = {name: value for name, value in document.items() if name not in ("metrics", "payload", "seq")}
    labels.pop("timestamp", None)
    if len(labels) > _MOST_LABELS:
        return None
    return merged(_readings(metrics, payload.get("timestamp"), labels, _device(labels.pop("topic", None))))


def _is_metric(item: Any) -> bool:
    if type(item) is not dict or not (item.get("name") or "alias" in item):
        return False
    return not item.keys().isdisjoint((*_VALUES, *_NULLS))


def _device(topic: Any) -> str | None:
    """Name the device from spBv1.0/GROUP/DDATA/NODE/DEVICE, or from those parts by name."""
    if type(topic) is dict:
        return "/".join(str(topic[part]) for part in _TOPIC_PARTS if topic.get(part)) or None
    if type(topic) is str and len(parts := topic.split("/")) > 3 and parts[0].startswith("spB"):
        return "/".join([parts[1], *parts[3:]])
    return topic if type(topic) is str else None


def _readings(metrics: list[Any], sent: Any, labels: dict[str, Any], device: str | None) -> Iterator[Row]:
    # A metric's own time is that of its last change. Only in stored history does it set a record apart.
    names = [str(metric.get("name") or f"alias {metric.get('alias')}") for metric in metrics]
    is_history = len(set(names)) < len(names)
    time = sent or (metrics[-1].get("timestamp") if metrics else None)
    if not is_history:
        yield Row(dict(labels), device, time)
    for name, metric in zip(names, metrics, strict=True):
        if not name.startswith(_HOUSEKEEPING):
            own_time = metric.get("timestamp", time) if is_history else time
            yield Row({**labels, name: _value(metric)}, device, own_time)


def _value(metric: dict[str, Any]) -> Any:
    properties = metric.get("properties")
    quality = properties.get("Quality") if type(properties) is dict else None
    if any(map(metric.get, _NULLS)) or (type(quality) is dict and quality.get("value") != _GOOD_QUALITY):
        return None
    return next((metric[label] for label in _VALUES if label in metric), None)
