"""inlier run"""

import argparse
import logging
import signal
import threading
from contextlib import closing
from functools import partial

from prometheus_client import CollectorRegistry, ProcessCollector, disable_created_metrics

from connectors.input_options import RegistryOptions
from connectors.kafka.cluster import Cluster
from connectors.kafka.options import KafkaOptions
from connectors.records import InputError
from connectors.webhooks.alerts_reader import AlertsTopic
from connectors.webhooks.configuration import read_targets
from connectors.webhooks.options import WebhookOptions
from monitor.cli.config import Config
from monitor.cli.inputs import FILE_GROUPS, decoder_for
from monitor.cli.reference_file import read_reference
from monitor.service.backend import Service
from monitor.service.kafka.backend import KafkaBackend
from monitor.service.kafka.topics import name_topics
from monitor.service.kafka.webhooks import ServiceWebhooks
from monitor.service.options import ServiceOptions
from monitor.service.preload import preload_kernels
from monitor.service.supervisor import supervise
from monitor.service.telemetry.health import Health, serving
from monitor.service.telemetry.logs import configure_logs, log_notice
from monitor.service.telemetry.metrics import Metrics
from monitor.settings import ReferenceOptions, Settings

log = logging.getLogger(__name__)

USAGE = "--brokers HOST:PORT --topic TOPIC [settings]"
GROUPS = (
    KafkaOptions,
    ServiceOptions,
    WebhookOptions,
    Settings,
    ReferenceOptions,
    *FILE_GROUPS,
    RegistryOptions,
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    pass


def main(arguments: argparse.Namespace, config: Config) -> int:
    kafka = config.get(KafkaOptions)
    options = config.get(ServiceOptions)
    settings = config.get(Settings)
    cluster = Cluster(kafka)
    names = name_topics(kafka, options)
    configure_logs(as_json=options.log_format == "json", with_kafka=options.log_kafka)
    reference = read_reference(settings, config, partial(log_notice, log))
    decoder = decoder_for(settings, reference, config)
    disable_created_metrics()
    registry = CollectorRegistry()
    ProcessCollector(registry=registry)
    health = Health()
    stop = _stop_on_signals()
    alerts = AlertsTopic(cluster, names.alerts, names.input, options.group, options.session_timeout)
    webhooks = ServiceWebhooks(read_targets(config.get(WebhookOptions), log.warning), alerts, registry)
    metrics = Metrics(registry, options.metrics_incidents)
    service = Service(options, settings, decoder, metrics, health, stop, reference)
    try:
        with serving(options.metrics_host, options.metrics_port, registry, health) as port, closing(webhooks):
            log.info("metrics on http://%s:%d/metrics", options.metrics_host, port)
            log.info(
                "%s to %s in the group %s, %s", names.input, names.alerts, options.group, options.guarantee
            )
            preload_kernels(settings, stop)
            supervise(service, KafkaBackend(service, cluster, names, webhooks.connect))
    except (InputError, OSError) as error:
        log.error("%s", error)
        return 2 if isinstance(error, InputError) else 1
    log.info("stopped")
    return 0


def _stop_on_signals() -> threading.Event:
    """Return an event that SIGTERM or SIGINT sets.

    The first signal asks for a clean stop, and a second one ends the process, which is safe too.
    """
    stop = threading.Event()

    def handle(number: int, _: object) -> None:
        signal.signal(number, signal.SIG_DFL)
        # From another thread: this handler may have interrupted one that holds the event's lock.
        threading.Thread(target=stop.set).start()

    for number in signal.SIGTERM, signal.SIGINT:
        signal.signal(number, handle)
    return stop
