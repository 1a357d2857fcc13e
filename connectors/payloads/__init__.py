"""From a message's bytes to records: JSON, InfluxDB line protocol and Avro."""

from connectors.payloads.decoder import Decoder
from connectors.payloads.registry import TryAgain

__all__ = ["Decoder", "TryAgain"]
