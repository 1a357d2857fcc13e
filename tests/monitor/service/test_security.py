"""One broker with a TLS listener that takes SCRAM, PLAIN, OAUTHBEARER and Kerberos logins."""

import os
import signal
import ssl
import subprocess
import time

import pytest

from connectors.kafka.cluster import Cluster
from connectors.kafka.errors import Denied, Interrupted
from connectors.kafka.logins.credentials import CredentialsRefused
from connectors.kafka.options import KafkaOptions
from connectors.kafka.security import client_settings
from tests.support.broker import Broker, free_port
from tests.support.fleet import FLAGS, by_sensor, readings, replayed
from tests.support.kerberos import BROKER_PRINCIPAL, Kdc, missing_parts
from tests.support.pipeline import Pipeline
from tests.support.programs import require_program
from tests.support.token_endpoint import AUDIENCE, CLIENT_ID, CLIENT_SECRET, TokenEndpoint, key_set

PASSWORD = "correct-horse-battery"
LOGIN_MODULE = "org.apache.kafka.common.security"
LISTENER = "listener.name.sasl_ssl"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Holds an authority, and one certificate from it for the broker, the token endpoint and clients.

    Like some of Strimzi's, the certificate has no Authority Key Identifier.
    """
    folder = tmp_path_factory.mktemp("secure")
    openssl = require_program("openssl", "openssl")
    (folder / "extensions").write_text("subjectAltName=IP:127.0.0.1\nauthorityKeyIdentifier=none\n")
    new_key = "-newkey rsa:2048 -nodes"
    for command in (
        f"req -x509 {new_key} -subj /CN=authority -addext keyUsage=keyCertSign -keyout ca.key -out ca.pem",
        f"req {new_key} -subj /CN=test -keyout key.pem -out request.pem",
        "x509 -req -in request.pem -CA ca.pem -CAkey ca.key -extfile extensions -out cert.pem",
        "req -x509 -key key.pem -subj /CN=stranger -out stranger.pem",
        f"pkcs8 -topk8 -in key.pem -out locked.pem -passout pass:{PASSWORD}",
    ):
        subprocess.run([openssl, *command.split()], cwd=folder, check=True, capture_output=True)
    (folder / "both.pem").write_text((folder / "key.pem").read_text() + (folder / "cert.pem").read_text())
    (folder / "password").write_text(f"{PASSWORD}\n")
    (folder / "keys.json").write_text(key_set())
    return folder


@pytest.fixture(scope="module")
def realm(folder):
    """A KDC that is not running, or None where Kerberos is not installed."""
    return None if missing_parts() else Kdc(folder)


@pytest.fixture(scope="module")
def secure(broker_programs, folder, realm):
    """The plain address, for the test's own clients, and the secure one."""
    port = free_port()
    keys_url = (folder / "keys.json").as_uri()
    java_options = f"-Dorg.apache.kafka.sasl.oauthbearer.allowed.urls={keys_url}"
    settings = {
        "ssl.keystore.type": "PEM",
        "ssl.keystore.location": folder / "both.pem",
        "ssl.truststore.type": "PEM",
        "ssl.truststore.location": folder / "ca.pem",
        f"{LISTENER}.ssl.client.auth": "requested",
        "sasl.enabled.mechanisms": "PLAIN,SCRAM-SHA-512,SCRAM-SHA-256,OAUTHBEARER",
        f"{LISTENER}.scram-sha-256.sasl.jaas.config": f"{LOGIN_MODULE}.scram.ScramLoginModule required;",
        f"{LISTENER}.scram-sha-512.sasl.jaas.config": f"{LOGIN_MODULE}.scram.ScramLoginModule required;",
        f"{LISTENER}.plain.sasl.jaas.config": (
            f'{LOGIN_MODULE}.plain.PlainLoginModule required user_ada="{PASSWORD}";'
        ),
        f"{LISTENER}.oauthbearer.sasl.jaas.config": (
            f"{LOGIN_MODULE}.oauthbearer.OAuthBearerLoginModule required;"
        ),
        f"{LISTENER}.oauthbearer.sasl.server.callback.handler.class": (
            f"{LOGIN_MODULE}.oauthbearer.OAuthBearerValidatorCallbackHandler"
        ),
        f"{LISTENER}.oauthbearer.connections.max.reauth.ms": 3_600_000,
        "sasl.oauthbearer.jwks.endpoint.url": keys_url,
        "sasl.oauthbearer.expected.audience": AUDIENCE,
        "sasl.oauthbearer.clock.skew.seconds": 0,
    }
    if realm:
        java_options += f" -Djava.security.krb5.conf={realm.configuration}"
        settings["sasl.enabled.mechanisms"] += ",GSSAPI"
        settings["sasl.kerberos.service.name"] = "broker"
        settings[f"{LISTENER}.gssapi.connections.max.reauth.ms"] = 2000
        settings[f"{LISTENER}.gssapi.sasl.jaas.config"] = (
            "com.sun.security.auth.module.Krb5LoginModule required isInitiator=false useKeyTab=true "
            f'storeKey=true keyTab="{realm.broker_keytab}" principal="{BROKER_PRINCIPAL}";'
        )
    users = [f"--add-scram=SCRAM-SHA-{bits}=[name=ada,password={PASSWORD}]" for bits in (256, 512)]
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("JAVA_TOOL_OPTIONS", java_options)
        patch.setenv("no_proxy", "127.0.0.1")
        with Broker(folder, secure_port=port, settings=settings, format_options=users) as broker:
            yield broker.address, f"127.0.0.1:{port}"


@pytest.fixture
def endpoint(folder):
    with TokenEndpoint(folder / "both.pem") as running:
        yield running


@pytest.fixture
def kdc(realm, tmp_path, monkeypatch):
    """A KDC that is not running, and an environment with its client's keytab and no tickets."""
    if not realm:
        give_up = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
        give_up(f"needs Kerberos: {'; '.join(missing_parts())}")
    for name, value in realm.client_environment(tmp_path / "tickets").items():
        monkeypatch.setenv(name, value)
    return realm


@pytest.fixture
def strict_python(monkeypatch):
    """The default context of Python 3.13, on any version."""
    create = ssl.create_default_context

    def create_strict(*arguments, **keywords):
        context = create(*arguments, **keywords)
        context.verify_flags |= ssl.VERIFY_X509_STRICT
        return context

    monkeypatch.setattr(ssl, "create_default_context", create_strict)


@pytest.fixture
def options(secure, folder):
    """A maker of options that reach the secure port and trust its certificate."""
    common = {"brokers": secure[1], "tls_ca_file": f"{folder}/ca.pem", "tls_lenient": True}
    return lambda **settings: KafkaOptions(**common | settings)


SCRAM = {"sasl_mechanism": "SCRAM-SHA-256", "sasl_username": "ada", "sasl_password": PASSWORD}
SCRAM_FLAGS = ["--sasl-mechanism=SCRAM-SHA-512", "--sasl-username=ada"]
KERBEROS = {"sasl_mechanism": "GSSAPI", "sasl_kerberos_service": "broker"}


def oauth(endpoint):
    login = {"sasl_username": CLIENT_ID, "sasl_password": CLIENT_SECRET}
    return {"sasl_mechanism": "OAUTHBEARER", "sasl_token_url": endpoint.url, **login}


def oauth_flags(endpoint):
    return [
        "--sasl-mechanism=OAUTHBEARER",
        f"--sasl-token-url={endpoint.url}",
        f"--sasl-username={CLIENT_ID}",
        "--sasl-extensions=logicalCluster=lkc-1,identityPoolId=pool-2",
    ]


def start(pipeline, address, folder, login, **environment):
    tls = [f"--tls-ca-file={folder}/ca.pem", "--tls-lenient"]
    return pipeline.start(*FLAGS, *tls, *login, "--brokers", address, "--log-kafka", environment=environment)


def connects(cluster):
    with cluster.admin() as admin:
        return bool(admin.describe_cluster()["brokers"])


def failure(cluster):
    """Why a client cannot connect. A refusal is retried until the time-out, so that is kept short."""
    with pytest.raises(Interrupted) as raised:
        cluster.consumer(bootstrap_timeout_ms=1500)
    return raised.value


def refusal(options):
    error = failure(Cluster(options))
    assert isinstance(error, Denied), error
    return str(error)


def test_the_service_runs_over_tls_and_scram_with_its_password_in_a_file(secure, folder):
    rows = readings(200)
    with Pipeline(secure[0], folder) as pipeline:
        pipeline.publish(rows)
        password_file = str(folder / "password")
        worker = start(pipeline, secure[1], folder, SCRAM_FLAGS, INLIER_SASL_PASSWORD_FILE=password_file)
        pipeline.drain(worker)
        worker.stop()
        assert by_sensor(pipeline.events()) == by_sensor(replayed(rows))
    assert PASSWORD not in worker.log


def test_a_wrong_password_ends_the_service_with_the_cause_and_is_not_logged(secure, folder):
    with Pipeline(secure[0], folder) as pipeline:
        worker = start(pipeline, secure[1], folder, SCRAM_FLAGS, INLIER_SASL_PASSWORD="wrong-zebra")
        assert worker.exit_status() == 2
    assert "the login failed" in worker.log
    assert "zebra" not in worker.log


@pytest.mark.parametrize("mechanism", ["plain", "SCRAM-SHA-256"])
def test_other_mechanisms_connect_and_so_does_a_client_certificate_with_a_locked_key(
    options, folder, mechanism
):
    certificate = {"tls_cert_file": f"{folder}/cert.pem", "tls_key_file": f"{folder}/locked.pem"}
    login = SCRAM | {"sasl_mechanism": mechanism}
    assert connects(Cluster(options(**login, **certificate, tls_key_password=PASSWORD)))


def test_a_login_on_a_port_that_takes_none_is_named(secure):
    assert "the broker did not expect one" in refusal(KafkaOptions(brokers=secure[0], **SCRAM))


def test_a_certificate_from_an_unknown_authority_is_refused_even_when_lenient(options):
    assert "not trusted (unable to get local issuer certificate); check --tls-ca-file" in refusal(
        options(tls_ca_file=None)
    )


def test_a_trusted_certificate_for_another_host_name_is_refused_even_when_lenient(options, secure):
    assert "Hostname mismatch" in refusal(options(brokers=secure[1].replace("127.0.0.1", "localhost")))


def test_a_client_certificate_that_the_broker_does_not_trust_is_named(options, folder):
    certificate = {"tls_cert_file": f"{folder}/stranger.pem", "tls_key_file": f"{folder}/key.pem"}
    assert "wants a client certificate that it trusts" in refusal(options(**SCRAM, **certificate))


@pytest.mark.usefixtures("strict_python")
def test_a_certificate_that_fails_the_strict_checks_is_accepted_only_by_the_setting(options, endpoint):
    message = refusal(options(**oauth(endpoint), tls_lenient=False))
    assert "strict checks that Python makes from 3.13 on (Missing Authority Key Identifier)" in message
    assert "--tls-lenient" in message
    assert connects(Cluster(options(**oauth(endpoint), tls_lenient=True)))


def test_a_worker_outlives_its_tokens_and_outages_of_the_token_endpoint(secure, folder, endpoint):
    rows = readings(300)
    outage = 503, b"", {}
    endpoint.lifetime = 4
    with Pipeline(secure[0], folder) as pipeline:
        endpoint.answer = outage
        # The group must not give the worker up during an outage, or its last commit may be refused.
        flags = [*oauth_flags(endpoint), "--session-timeout=30"]
        worker = start(pipeline, secure[1], folder, flags, INLIER_SASL_PASSWORD=CLIENT_SECRET)
        worker.wait_for_log("retrying from the last commit")
        assert "the token endpoint answered 503" in worker.log
        endpoint.answer = None
        pipeline.publish(rows[:800])
        pipeline.drain(worker)

        # Once two more tokens are issued, the one in use at this point has expired.
        issued = len(endpoint.tokens)
        logged = len(worker.log)
        worker.wait_for(lambda: len(endpoint.tokens) >= issued + 2, "two renewals")
        pipeline.publish(rows[800:1600])
        pipeline.drain(worker)
        assert "retrying from the last commit" not in worker.log[logged:]
        assert "re-authentication failed" not in worker.log[logged:]

        endpoint.answer = outage
        logged = len(worker.log)
        worker.wait_for(lambda: "re-authentication failed" in worker.log[logged:], "a session to end")
        pipeline.publish(rows[1600:])
        endpoint.answer = None
        pipeline.drain(worker)
        worker.stop()
        assert by_sensor(pipeline.events()) == by_sensor(replayed(rows))
    assert not [secret for secret in ("zebra", *endpoint.tokens) if secret in worker.log]


@pytest.mark.usefixtures("strict_python")
def test_the_token_endpoints_certificate_is_checked_before_the_secret_is_sent(options, endpoint):
    for settings, objection in (
        ({"tls_ca_file": None}, "not trusted"),
        ({"tls_lenient": False}, "strict checks"),
    ):
        provider = client_settings(options(**oauth(endpoint), **settings))["sasl_oauth_token_provider"]
        with pytest.raises(CredentialsRefused, match=f"the token endpoint's certificate .*{objection}"):
            provider.token()
    assert not endpoint.forms


def test_clients_share_one_token(options, endpoint):
    cluster = Cluster(options(**oauth(endpoint)))
    assert all(connects(cluster) for _ in range(3))
    assert len(endpoint.tokens) == 1


def test_a_refused_client_secret_is_named(options, endpoint):
    message = refusal(options(**oauth(endpoint) | {"sasl_password": "wrong-zebra"}))
    assert "the token endpoint answered 401 (invalid_client); check --sasl-username" in message


def test_a_token_that_the_broker_rejects_is_named_and_then_replaced(options, endpoint):
    endpoint.audience = "another service"
    cluster = Cluster(options(**oauth(endpoint)))
    error = failure(cluster)
    assert isinstance(error, Denied)
    assert 'the login failed ({"status":"invalid_token"}); check --sasl-scope' in str(error)
    endpoint.audience = AUDIENCE
    assert connects(cluster)


def test_the_service_runs_with_a_keytab_and_logs_in_again_every_two_seconds(secure, folder, kdc):
    rows = readings(200)
    with kdc, Pipeline(secure[0], folder) as pipeline:
        worker = start(
            pipeline, secure[1], folder, ["--sasl-mechanism=GSSAPI", "--sasl-kerberos-service=broker"]
        )
        worker.wait_until_ready()
        time.sleep(2)
        pipeline.publish(rows)
        pipeline.drain(worker)
        worker.stop()
        assert by_sensor(pipeline.events()) == by_sensor(replayed(rows))
    # A client that is closed in the middle of a login says that it was cancelled.
    assert "re-authentication failed" not in worker.log.replace("re-authentication failed: Cancelled", "")
    assert "retrying from the last commit" not in worker.log


def test_a_service_name_that_the_kdc_does_not_know_is_named(options, kdc):
    with kdc:
        assert "kafka/127.0.0.1@INLIER.TEST not found" in refusal(options(sasl_mechanism="GSSAPI"))


def test_having_neither_keytab_nor_ticket_is_named(options, kdc, tmp_path, monkeypatch):
    monkeypatch.setenv("KRB5_CLIENT_KTNAME", str(tmp_path / "missing.keytab"))
    message = refusal(options(**KERBEROS))
    assert "No Kerberos credentials available" in message
    assert "KRB5_CLIENT_KTNAME" in message


def test_a_kdc_that_is_down_is_an_outage(options, kdc, caplog):
    cluster = Cluster(options(**KERBEROS))
    outage = failure(cluster)
    assert not isinstance(outage, Denied)
    assert "Cannot contact any KDC" in str(outage)
    assert "Cannot contact any KDC" in caplog.text
    with kdc:
        assert connects(cluster)


def test_a_frozen_kdc_does_not_hold_the_client(options, kdc, caplog):
    cluster = Cluster(options(**KERBEROS))
    with kdc:
        kdc.process.send_signal(signal.SIGSTOP)
        assert not isinstance(failure(cluster), Denied)
        assert "still waiting for the Kerberos KDC" in caplog.text
        kdc.process.send_signal(signal.SIGCONT)
        assert connects(cluster)
