"""OPC UA PubSub in JSON: a network message of data set messages, or one of those alone."""

from collections.abc import Iterable
from typing import Any

from connectors.payloads.shapes.row import Row

_WRITER = ("DataSetWriterId", "DataSetWriterName")
_OF_A_VALUE = frozenset(
    {"Value", "Body", "Type", "UaType", "Status", "StatusCode", "Dimensions"}
    | {"SourceTimestamp", "ServerTimestamp", "SourcePicoseconds", "ServerPicoseconds"}
)
_BAD = 1 << 31  # of a status code


def rows(document: dict[str, Any]) -> Iterable[Row] | None:
    kind = document.get("MessageType")
    is_opc_ua = type(kind) is str and kind.startswith("ua-")
    publisher = document.get("PublisherId")
    messages = document["Messages"] if type(document.get("Messages")) is list else [document.get("Messages")]
    if "Messages" in document and (is_opc_ua or any(map(_is_data_set_message, messages))):
        return (_row(message, publisher) for message in messages if not _is_keep_alive(message))
    if _is_data_set_message(document) or (is_opc_ua and "Payload" in document):
        return [_row(document, publisher)]
    return [] if is_opc_ua else None  # metadata, a status or a keep-alive


def _is_data_set_message(value: Any) -> bool:
    return type(value) is dict and type(value.get("Payload")) is dict and not value.keys().isdisjoint(_WRITER)


def _is_keep_alive(message: Any) -> bool:
    return type(message) is dict and not message.get("Payload") and not message.keys().isdisjoint(_WRITER)


def _row(message: Any, publisher: Any) -> Row:
    """Make a row of a data set message. Each writer is a device, since two of them may use the same names."""
    payload = message.get("Payload", message) if type(message) is dict else None
    if type(payload) is not dict:
        return Row(None, problem="an OPC UA data set message has no object as its payload")
    writer = next((message[label] for label in _WRITER if label in message), None)
    parts = [part for part in (message.get("PublisherId", publisher), writer) if part is not None]
    times = (value.get("SourceTimestamp") for value in payload.values() if type(value) is dict)
    time = message.get("Timestamp") or max((time for time in times if type(time) is str), default=None)
    fields = {name: None if _is_bad(message) else _value(value) for name, value in payload.items()}
    return Row(fields, "/".join(str(part).removesuffix(".0")[:1000] for part in parts) or None, time)


def _value(value: Any) -> Any:
    """Take a value out of its DataValue, and out of its Variant."""
    while type(value) is dict and value and value.keys() <= _OF_A_VALUE:
        value = None if _is_bad(value) else value.get("Value", value.get("Body"))
    return value


def _is_bad(holder: dict[str, Any]) -> bool:
    status = holder.get("StatusCode", holder.get("Status"))
    if type(status) is dict:
        status = status.get("Code", status.get("Symbol"))
    return status >= _BAD if type(status) is int else str(status).startswith("Bad")
