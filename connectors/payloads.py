"""From a message's bytes to records."""

from collections.abc import Sequence

import orjson

from connectors.records import Record, Rejection, Source


class TryAgain(Exception):
    """The message may be sound, but something needed to decode it is unavailable for now."""


class Decoder:
    def decode(
        self,
        value: bytes | None,
        key: bytes | None,
        source: Source,
        headers: Sequence[tuple[str, bytes]] = (),
    ) -> list[Record | Rejection]:
        if not value:
            return [
                Rejection("empty", "the value is null" if value is None else "the value is empty", source)
            ]
        try:
            fields = orjson.loads(value)
        except orjson.JSONDecodeError as error:
            return [Rejection("undecodable", f"not JSON: {error}", source)]
        if not isinstance(fields, dict):
            return [Rejection("not_a_record", "the value is not a JSON object", source)]
        return [Record(fields, source, key.decode(errors="backslashreplace") if key else None)]
