"""The settings of the service."""

from typing import Literal

from pydantic import Field

from connectors.kafka.options import TopicName
from connectors.options import Options


class ServiceOptions(Options):
    """The service."""

    group: str = Field(default="inlier", min_length=1)
    """The consumer group. Workers in one group share the topic's partitions."""
    start: Literal["earliest", "latest"] = "earliest"
    """Where a new group starts reading."""
    alerts_topic: TopicName | None = None
    """Where events go. Default: TOPIC.alerts."""
    dead_letter_topic: TopicName | None = None
    """Where rejected records go. Default: TOPIC.dead-letters."""
    state_topic: TopicName | None = None
    """The compacted topic that holds the windows. Default: TOPIC.GROUP.state."""
    feedback_topic: TopicName | None = None
    """Where operators' feedback and its receipts go. Default: TOPIC.GROUP.feedback."""
    status_topic: TopicName | None = None
    """The compacted topic that `status` and `console` read. Default: TOPIC.GROUP.status."""
    guarantee: Literal["exactly-once", "at-least-once"] = "exactly-once"
    """exactly-once, or at-least-once for brokers without transactions."""
    accept_loss: bool = False
    """Report damaged state, or records that retention removed, and go on instead of stopping."""
    repair_share: float = Field(default=0.5, ge=0, le=1)
    """The share of time that a worker may spend on repairs while it is behind; with 1, none is skipped."""
    session_timeout: float = Field(default=8, ge=1, le=120)
    """Seconds without a sign of life before a worker's partitions go to others."""
    metrics_port: int = Field(default=9464, ge=0, le=65535)
    """The port of /metrics, /healthz and /readyz; 0 takes a free one."""
    metrics_host: str = "127.0.0.1"
    """The address that those endpoints listen on; 0.0.0.0 opens them to other machines."""
    metrics_incidents: int = Field(default=0, ge=0, le=100)
    """Name this many of the worst open incidents in the metrics, with their suggested values."""
    log_format: Literal["text", "json"] = "text"
    """How log lines are written to standard error."""
    log_kafka: bool = False
    """Also log the Kafka client's own warnings."""
