"""The watch on a topic that the service can run without."""

import logging
import threading
from abc import ABC, abstractmethod

from kafka import KafkaAdminClient
from kafka.errors import AuthorizationError, InvalidTopicError, KafkaError

from connectors.kafka.cluster import Cluster
from connectors.kafka.errors import Interrupted, NotYet, describe
from connectors.kafka.topics import Topic, TopicSpec, ensure_topic, may_write
from connectors.records import InputError

log = logging.getLogger(__name__)

RETRY_SECONDS = 10


class SideTopic(ABC):
    """A thread that keeps using such a topic, and logs when it cannot. Its failures never stop scoring."""

    purpose: str  # the thread's name
    unusable: str  # the log's words, given the topic's name and the problem
    usable: str  # and given the name, once the problem has ended

    def __init__(self, cluster: Cluster, admin: KafkaAdminClient, spec: TopicSpec) -> None:
        self.name = spec.name
        self.problem: str | None = None
        self._cluster = cluster
        self._admin = admin
        self._spec = spec
        self._wake = threading.Event()
        self._closed = threading.Event()
        threading.Thread(target=self._run, name=self.purpose, daemon=True).start()

    def close(self) -> None:
        self._closed.set()
        self._wake.set()

    @abstractmethod
    def _check_settings(self, topic: Topic) -> None:
        """Raise InputError if the topic's settings do not suit its purpose."""

    @abstractmethod
    def _use(self) -> None:
        """Do one round of work, which begins with `_checked_topic`."""

    def _run(self) -> None:
        while not self._closed.is_set():
            self._wake.clear()
            pause = RETRY_SECONDS
            try:
                self._use()
            except (InputError, AuthorizationError, InvalidTopicError) as error:
                self._report(str(error) if isinstance(error, InputError) else describe(error))
            except (Interrupted, NotYet, KafkaError, OSError):  # outages are the probe's to report
                pause = 1
            except Exception:
                if not self._closed.is_set():  # or the admin client was closed under it
                    log.exception("reading the %s topic failed", self.purpose)
            self._wake.wait(pause)

    def _checked_topic(self) -> Topic:
        """Find or create the topic, and check it: a message that it refused would fail the whole commit."""
        topic = ensure_topic(self._admin, self._spec, create=self._cluster.options.create_topics)
        self._check_settings(topic)
        if not may_write(self._admin, topic.name):
            raise InputError(f"the user lacks the Write permission on {topic.name}")
        return topic

    def _report(self, problem: str | None) -> None:
        if problem and problem != self.problem:
            log.warning(self.unusable, self.name, problem)
        elif self.problem and not problem:
            log.info(self.usable, self.name)
        self.problem = problem
