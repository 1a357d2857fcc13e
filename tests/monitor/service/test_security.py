"""One broker with a TLS listener that takes SCRAM and PLAIN logins."""

import subprocess

import pytest

from connectors.kafka.cluster import Cluster
from connectors.kafka.errors import Denied
from connectors.kafka.options import KafkaOptions
from tests.support.broker import Broker, free_port
from tests.support.fleet import FLAGS, by_sensor, readings, replayed
from tests.support.pipeline import Pipeline
from tests.support.programs import require_program

PASSWORD = "correct-horse-battery"
LOGIN_MODULE = "org.apache.kafka.common.security"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Holds one certificate, for both the broker and its clients."""
    folder = tmp_path_factory.mktemp("secure")
    openssl = require_program("openssl", "openssl")
    for command in (
        "req -x509 -newkey rsa:2048 -nodes -days 2 -subj /CN=test -addext subjectAltName=IP:127.0.0.1 "
        "-keyout key.pem -out cert.pem",
        f"pkcs8 -topk8 -in key.pem -out locked.pem -passout pass:{PASSWORD}",
    ):
        subprocess.run([openssl, *command.split()], cwd=folder, check=True, capture_output=True)
    (folder / "both.pem").write_text((folder / "key.pem").read_text() + (folder / "cert.pem").read_text())
    (folder / "password").write_text(f"{PASSWORD}\n")
    return folder


@pytest.fixture(scope="module")
def secure(broker_programs, folder):
    """The plain address, for the test's own clients, and the secure one."""
    port, listener = free_port(), "listener.name.sasl_ssl"
    settings = {
        "ssl.keystore.type": "PEM",
        "ssl.keystore.location": folder / "both.pem",
        "ssl.truststore.type": "PEM",
        "ssl.truststore.location": folder / "cert.pem",
        f"{listener}.ssl.client.auth": "requested",
        "sasl.enabled.mechanisms": "PLAIN,SCRAM-SHA-256,SCRAM-SHA-512",
        f"{listener}.scram-sha-256.sasl.jaas.config": f"{LOGIN_MODULE}.scram.ScramLoginModule required;",
        f"{listener}.scram-sha-512.sasl.jaas.config": f"{LOGIN_MODULE}.scram.ScramLoginModule required;",
        f"{listener}.plain.sasl.jaas.config": (
            f'{LOGIN_MODULE}.plain.PlainLoginModule required user_ada="{PASSWORD}";'
        ),
    }
    users = [f"--add-scram=SCRAM-SHA-{bits}=[name=ada,password={PASSWORD}]" for bits in (256, 512)]
    with Broker(folder, secure_port=port, settings=settings, format_options=users) as broker:
        yield broker.address, f"127.0.0.1:{port}"


def start(pipeline, address, folder, **environment):
    security = [f"--tls-ca-file={folder}/cert.pem", "--sasl-mechanism=SCRAM-SHA-512", "--sasl-username=ada"]
    return pipeline.start(*FLAGS, *security, "--brokers", address, "--log-kafka", environment=environment)


def test_the_service_runs_over_tls_and_scram_with_its_password_in_a_file(secure, folder):
    rows = readings(200)
    with Pipeline(secure[0], folder) as pipeline:
        pipeline.publish(rows)
        worker = start(pipeline, secure[1], folder, INLIER_SASL_PASSWORD_FILE=str(folder / "password"))
        pipeline.drain(worker)
        worker.stop()
        assert by_sensor(pipeline.events()) == by_sensor(replayed(rows))
    assert PASSWORD not in worker.log


def test_a_wrong_password_ends_the_service_with_the_cause_and_is_not_logged(secure, folder):
    with Pipeline(secure[0], folder) as pipeline:
        worker = start(pipeline, secure[1], folder, INLIER_SASL_PASSWORD="wrong-zebra")
        assert worker.exit_status() == 2
    assert "the login failed" in worker.log
    assert "zebra" not in worker.log


@pytest.mark.parametrize("mechanism", ["plain", "SCRAM-SHA-256"])
def test_other_mechanisms_connect_and_so_does_a_client_certificate_with_a_locked_key(
    secure, folder, mechanism
):
    options = KafkaOptions(
        brokers=secure[1],
        tls_ca_file=f"{folder}/cert.pem",
        tls_cert_file=f"{folder}/cert.pem",
        tls_key_file=f"{folder}/locked.pem",
        tls_key_password=PASSWORD,
        sasl_mechanism=mechanism,
        sasl_username="ada",
        sasl_password=PASSWORD,
    )
    with Cluster(options).admin() as admin:
        assert admin.describe_cluster()["brokers"]


def test_a_certificate_from_an_unknown_authority_is_refused_with_the_flag_that_trusts_it(secure):
    with pytest.raises(Denied, match=r"not trusted \(self.signed certificate\); check --tls-ca-file"):
        Cluster(KafkaOptions(brokers=secure[1], tls=True)).admin()


def test_a_trusted_certificate_for_another_host_name_is_refused(secure, folder):
    options = KafkaOptions(
        brokers=secure[1].replace("127.0.0.1", "localhost"), tls_ca_file=f"{folder}/cert.pem"
    )
    with pytest.raises(Denied, match="Hostname mismatch"):
        Cluster(options).admin()
