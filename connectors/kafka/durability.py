"""How many brokers hold a topic's messages, and the commands that add more."""

import json
import shlex
from itertools import cycle, islice

from connectors.kafka.topics import MIN_IN_SYNC, UNCLEAN_ELECTION, Topic


def durability_warning(topic: Topic, source: Topic, brokers: str) -> str | None:
    """Say how the topic is less durable than the input topic `source`, with the command that mends it."""
    server = f"--bootstrap-server {shlex.quote(brokers)}"
    shortfalls: list[str] = []
    commands: list[str] = []
    if 0 < topic.replication < source.replication:
        shortfalls.append(f"replication factor {topic.replication} against {source.replication}")
        file = f"{topic.name}.replicas.json"
        commands.append(f"echo {shlex.quote(_reassignment(topic, source))} > ./{file}")
        commands.append(f"kafka-reassign-partitions.sh {server} --reassignment-json-file ./{file} --execute")
    if weak := _weaker_settings(topic, source):
        shortfalls += [f"{name} {topic.settings[name]} against {source.settings[name]}" for name in weak]
        changes = ",".join(f"{name}={source.settings[name]}" for name in weak)
        commands.append(f"kafka-configs.sh {server} --alter --topic {topic.name} --add-config {changes}")
    if not shortfalls:
        return None
    return (
        f"{topic.name} is less durable than {source.name} ({', '.join(shortfalls)}), so a broker that fails "
        f"or restarts can lose committed messages. To mend it, run: {' && '.join(commands)}"
    )


def _weaker_settings(topic: Topic, source: Topic) -> list[str]:
    """Name the topic's settings that are weaker than those of `source`.

    A setting that the user may not read is not judged.
    """
    own = topic.settings
    wanted = source.settings
    weak = []
    if MIN_IN_SYNC in own and topic.min_in_sync < source.min_in_sync:
        weak.append(MIN_IN_SYNC)
    if own.get(UNCLEAN_ELECTION) == "true" and wanted.get(UNCLEAN_ELECTION) == "false":
        weak.append(UNCLEAN_ELECTION)
    return weak


def _reassignment(topic: Topic, source: Topic) -> str:
    """Return the JSON plan that gives a topic as many replicas as `source`.

    Each partition keeps its replicas, and gains others on the brokers of an input partition.
    """
    partitions = []
    for number, (own, model) in enumerate(zip(topic.replicas, cycle(source.replicas))):
        replicas = list(islice(dict.fromkeys([*own, *model]), max(source.replication, len(own))))
        partitions.append({"topic": topic.name, "partition": number, "replicas": replicas})
    return json.dumps({"version": 1, "partitions": partitions}, separators=(",", ":"))
