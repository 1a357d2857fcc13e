"""How to reach a Kafka cluster."""

import re
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, SecretStr, field_validator, model_validator

from connectors.options import Names, Options

_ADDRESS = re.compile(r"(\[[0-9A-Fa-f:.]+\]|[\w.-]+)(:(?P<port>\d{1,5}))?")


def check_topic_name(name: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9._-]{1,249}", name) or name in (".", ".."):
        raise ValueError(f"{name!r} is not a topic name: use up to 249 letters, digits, '.', '_' and '-'")
    return name


TopicName = Annotated[str, AfterValidator(check_topic_name)]


class KafkaOptions(Options):
    """Connection to Kafka."""

    brokers: Names = ()
    """The brokers to start from, as HOST:PORT,HOST:PORT."""
    topic: TopicName | None = None
    """The topic of sensor records."""
    create_topics: bool = True
    """Create topics that are missing. On by default."""
    compression: Literal["none", "gzip", "snappy", "lz4", "zstd"] = "none"
    """The codec for what Inlier writes. It reads them all."""
    tls: bool = False
    """Encrypt, trusting the system's certificate authorities. Each --tls-* setting implies it."""
    tls_ca_file: str | None = None
    """Trust the authorities in this PEM file instead."""
    tls_cert_file: str | None = None
    """A client certificate in PEM, for brokers that ask for one."""
    tls_key_file: str | None = None
    """The client certificate's key, if that is a file of its own."""
    tls_key_password: SecretStr | None = None
    sasl_mechanism: Literal["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512"] | None = None
    """Log in with SASL. The password comes from INLIER_SASL_PASSWORD or INLIER_SASL_PASSWORD_FILE."""
    sasl_username: str | None = None
    """The name to log in with."""
    sasl_password: SecretStr | None = None

    @property
    def encrypted(self) -> bool:
        return bool(self.tls or self.tls_ca_file or self.tls_cert_file)

    @field_validator("brokers")
    @classmethod
    def _check_addresses(cls, brokers: tuple[str, ...]) -> tuple[str, ...]:
        for position, broker in enumerate(brokers, 1):
            match = _ADDRESS.fullmatch(broker)
            if not match or not 0 < int(match["port"] or 9092) < 65536:
                # Not quoted: an address written as a URL may hold a password.
                raise ValueError(f"address {position} is not HOST:PORT; leave out any scheme or user name")
        return brokers

    @field_validator("sasl_mechanism", mode="before")
    @classmethod
    def _accept_any_case(cls, name: object) -> object:
        return name.upper() if isinstance(name, str) else name

    @model_validator(mode="after")
    def _refuse_half_credentials(self) -> Self:
        if self.sasl_mechanism and not (self.sasl_username and self.sasl_password):
            raise ValueError(
                "SASL needs --sasl-username, and INLIER_SASL_PASSWORD or INLIER_SASL_PASSWORD_FILE"
            )
        if (self.sasl_username or self.sasl_password) and not self.sasl_mechanism:
            raise ValueError("a SASL user name or password needs --sasl-mechanism")
        if (self.tls_key_file or self.tls_key_password) and not self.tls_cert_file:
            raise ValueError("a TLS key needs its certificate: --tls-cert-file")
        return self
