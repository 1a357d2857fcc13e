import pytest
from kafka.errors import IncompatibleBrokerVersion, PolicyViolationError

from connectors.kafka.topics import find_topic
from connectors.records import InputError
from monitor.service.kafka.topics import name_topics, prepare_topics
from monitor.service.options import ServiceOptions
from tests.support.pipeline import Pipeline, wait_for


def prepare(pipeline, create_topics=True, admin=None):
    options = pipeline.cluster.options.model_copy(update={"topic": pipeline.topic})
    names = name_topics(options, ServiceOptions(group=pipeline.group))
    return prepare_topics(admin or pipeline.admin, names, create=create_topics)


def test_missing_topics_are_created_to_match_the_input(wide_pipeline):
    topics = prepare(wide_pipeline)
    assert (topics.state.partitions, topics.state.cleanup) == (4, {"compact"})
    assert (topics.alerts.partitions, topics.alerts.cleanup) == (4, {"delete"})
    assert topics.dead_letters.room > topics.input.room


def test_without_creation_a_missing_topic_is_named_with_its_settings(pipeline):
    for topic in pipeline.alerts_topic, pipeline.dead_letter_topic:
        pipeline.create_topic(topic, 1, {})
    with pytest.raises(InputError, match=f"{pipeline.state_topic} does not exist.*cleanup.policy=compact"):
        prepare(pipeline, create_topics=False)


@pytest.mark.parametrize(
    ("which", "settings", "fix"),
    [
        ("state_topic", {"cleanup.policy": "compact,delete"}, "set cleanup.policy=compact"),
        ("alerts_topic", {"cleanup.policy": "compact"}, "set cleanup.policy=delete"),
        ("dead_letter_topic", {"max.message.bytes": "2000"}, "set max.message.bytes"),
    ],
)
def test_a_topic_that_would_lose_data_is_refused_with_the_fix(pipeline, which, settings, fix):
    pipeline.create_topic(getattr(pipeline, which), 1, settings)
    with pytest.raises(InputError, match=f"{getattr(pipeline, which)} .*{fix}"):
        prepare(pipeline)


def test_the_state_topic_grows_with_the_input(pipeline, caplog):
    def partitions(topic):
        return len(pipeline.admin.describe_topics([topic])[0]["partitions"])

    prepare(pipeline)
    pipeline.admin.create_partitions({pipeline.topic: 3})
    wait_for(lambda: partitions(pipeline.topic) == 3, "more partitions")
    with pytest.raises(InputError, match="needs 3 partitions"):
        prepare(pipeline, create_topics=False)

    prepare(pipeline)

    wait_for(lambda: partitions(pipeline.state_topic) == 3, "the state topic to grow")
    assert "warm up again" in caplog.text


class RentedCluster:
    """The real broker behind the refusals of rented ones, which it cannot be configured to make."""

    def __init__(self, admin, refused=(), describes_configs=True):
        self._admin = admin
        self._refused = set(refused)
        self._describes_configs = describes_configs

    def __getattr__(self, name):
        return getattr(self._admin, name)

    def create_topics(self, topics, **options):
        (request,) = topics.values()
        too_large = int(request["configs"].get("max.message.bytes", 0)) > 8 << 20
        if too_large or self._refused & request["configs"].keys():
            return {
                "topics": [{"error_code": PolicyViolationError.errno, "error_message": "not on this plan"}]
            }
        return self._admin.create_topics(topics, **options)

    def describe_configs(self, *arguments, **options):
        if not self._describes_configs:
            raise IncompatibleBrokerVersion("DescribeConfigsRequest")
        return self._admin.describe_configs(*arguments, **options)


def test_settings_that_a_service_refuses_are_left_out_and_its_message_is_logged(pipeline, caplog):
    caplog.set_level("INFO", "connectors")
    topics = prepare(
        pipeline, admin=RentedCluster(pipeline.admin, ["segment.bytes", "min.cleanable.dirty.ratio"])
    )
    assert topics.state.cleanup == {"compact"}
    assert "not on this plan" in caplog.text


def test_a_refusal_of_compaction_ends_with_the_service_s_message_and_advice_that_it_could_take(pipeline):
    advice = r"not on this plan\); create it with 1 partitions, cleanup.policy=compact$"
    with pytest.raises(InputError, match=advice):
        prepare(pipeline, admin=RentedCluster(pipeline.admin, ["cleanup.policy"]))


def test_the_dead_letter_topic_stays_within_the_largest_size_that_services_allow(broker, tmp_path):
    with Pipeline(broker.address, tmp_path, settings={"max.message.bytes": str(20 << 20)}) as pipeline:
        topics = prepare(pipeline, admin=RentedCluster(pipeline.admin))
    assert topics.dead_letters.settings["max.message.bytes"] == str(8 << 20)


def test_a_service_that_cannot_describe_settings_opens_with_the_usual_message_size(pipeline):
    topics = prepare(pipeline, admin=RentedCluster(pipeline.admin, describes_configs=False))
    assert (topics.state.settings, topics.state.room) == ({}, 993_976)
    assert find_topic(pipeline.admin, pipeline.state_topic).cleanup == {"compact"}


def test_clients_keep_to_the_time_outs_that_event_hubs_asks_for(pipeline):
    with pipeline.cluster.producer() as producer:
        assert producer.config["request_timeout_ms"] > 20_000
        assert producer.config["connections_max_idle_ms"] < 240_000
