"""One sensor's latest records, which the detector smooths and has yet to learn."""

from typing import Any, Self


class Trail:
    def snapshot(self) -> dict[str, Any]:
        return {}

    @classmethod
    def restore(cls, state: dict[str, Any]) -> Self:
        return cls()
