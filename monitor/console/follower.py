"""Brings the status topic into a fleet, once or continually."""

import logging
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from kafka.errors import AuthorizationError, KafkaError

from connectors.kafka.cluster import Cluster
from connectors.kafka.errors import Denied, Failed, Interrupted, NotYet, describe
from connectors.kafka.status_topic import StatusTopic
from connectors.kafka.topics import find_topic
from connectors.records import InputError
from monitor.status.fleet import Fleet

log = logging.getLogger(__name__)

_RETRY_SECONDS = 2


def read_fleet(cluster: Cluster, name: str) -> Fleet:
    """Read the status topic once.

    Raise InputError for a wrong name or login, and Failed for other trouble with Kafka.
    """
    fleet = Fleet()
    with _opened(cluster, name) as topic:
        fleet.replace(topic.read(await_transactions=False))
    return fleet


@contextmanager
def following(cluster: Cluster, name: str) -> Iterator[Fleet]:
    """A fleet that a thread keeps up to date. In an outage it keeps what it has, and names the problem."""
    fleet = Fleet()
    fleet.problem = "the status is still being read from Kafka"
    stop = threading.Event()
    threading.Thread(target=_follow, args=(cluster, name, fleet, stop), name="status", daemon=True).start()
    try:
        yield fleet
    finally:
        stop.set()


def _follow(cluster: Cluster, name: str, fleet: Fleet, stop: threading.Event) -> None:
    while not stop.is_set():
        try:
            with _opened(cluster, name) as topic:
                updates = topic.follow()
                fleet.replace(next(updates))  # deletions may have been compacted away during an outage
                log.info("following %s", name)
                while not stop.is_set():
                    fleet.update(next(updates), time.time())
                updates.close()
        except Exception as error:  # whatever it is, the page must not go on looking current
            problem = f"the status cannot be read, so what is shown may be out of date: {error}"
            if problem != fleet.problem:
                log.warning("%s", problem, exc_info=not isinstance(error, InputError | OSError))
            fleet.problem = problem
            stop.wait(_RETRY_SECONDS)


@contextmanager
def _opened(cluster: Cluster, name: str) -> Iterator[StatusTopic]:
    try:
        with cluster.admin() as admin:
            if not find_topic(admin, name):
                raise InputError(
                    f"the topic {name} does not exist. Give the service's --topic and --group. If those are "
                    "right, the workers are of release 0.1.0, or their log says why they could not create it"
                )
            yield StatusTopic(cluster, admin, name)
    except (Denied, AuthorizationError) as error:
        raise InputError(describe(error)) from None
    except (Interrupted, NotYet, KafkaError) as error:
        raise Failed(describe(error)) from None
