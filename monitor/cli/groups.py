"""Every group of settings, so that any command accepts a config file written for another.

The modules named here import nothing heavier than pydantic.
"""

from connectors.input_options import FileOptions, InputOptions, RegistryOptions
from connectors.kafka.options import KafkaOptions
from connectors.options import Options
from connectors.webhooks.options import WebhookOptions
from monitor.console.options import ConsoleOptions
from monitor.service.options import ServiceOptions
from monitor.settings import ReferenceOptions, Settings

ALL_GROUPS: tuple[type[Options], ...] = (
    Settings,
    ReferenceOptions,
    InputOptions,
    FileOptions,
    RegistryOptions,
    KafkaOptions,
    ServiceOptions,
    WebhookOptions,
    ConsoleOptions,
)
