import pytest
from pydantic import ValidationError

from connectors.kafka.options import KafkaOptions


def test_host_names_and_both_kinds_of_address_are_accepted():
    assert len(KafkaOptions(brokers="kafka-0.svc:9092, 127.0.0.1:1,[::1]:9092,localhost").brokers) == 4


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"brokers": "a:1,kafka://ada:zebra@b:9092"}, "address 2 is not HOST:PORT"),
        ({"brokers": "a:70000"}, "address 1 is not HOST:PORT"),
        ({"sasl_mechanism": "PLAIN", "sasl_username": "ada"}, "INLIER_SASL_PASSWORD"),
        ({"sasl_username": "ada", "sasl_password": "zebra"}, "needs --sasl-mechanism"),
        ({"tls_key_password": "zebra"}, "--tls-cert-file"),
    ],
)
def test_a_mistake_is_named_without_showing_a_secret(given, message):
    with pytest.raises(ValidationError, match=message) as refusal:
        KafkaOptions(**given)
    assert "zebra" not in str(refusal.value)
