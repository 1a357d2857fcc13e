"""TLS for the brokers and the token endpoint, and what a failed check of a certificate means."""

import ssl

from connectors.kafka.options import KafkaOptions
from connectors.records import InputError

# OpenSSL's words for what it objects to only under VERIFY_X509_STRICT.
_STRICT_OBJECTIONS = (
    "Authority Key Identifier marked critical",
    "Basic Constraints of CA cert not marked critical",
    "CA cert does not include key usage extension",
    "cert info signature and signature algorithm mismatch",
    "Certificate public key has explicit ECC parameters",
    "Empty Subject Alternative Name extension",
    "Issuer name empty",
    "Key usage keyCertSign invalid for non-CA cert",
    "Missing Authority Key Identifier",
    "Missing Subject Key Identifier",
    "Path length given without key usage keyCertSign",
    "Path length invalid for non-CA cert",
    "Subject empty and Subject Alt Name extension not critical",
    "Subject Key Identifier marked critical",
    "Subject name empty",
    "Using cert extension requires at least X509v3",
)


def broker_context(options: KafkaOptions) -> ssl.SSLContext:
    context = _verifying_context(options)
    if options.tls_cert_file:
        # Never None, which would make OpenSSL prompt on the terminal.
        password = options.tls_key_password.get_secret_value() if options.tls_key_password else ""
        try:
            context.load_cert_chain(options.tls_cert_file, options.tls_key_file, password)
        except OSError as error:
            raise InputError(
                f"cannot load the client certificate {options.tls_cert_file}: {error.strerror}; "
                "check it, --tls-key-file and INLIER_TLS_KEY_PASSWORD"
            ) from None
    return context


def issuer_context(options: KafkaOptions) -> ssl.SSLContext:
    """Make the TLS context for requests to an identity provider.

    It also trusts the system's authorities: private brokers may use a public identity provider.
    """
    context = _verifying_context(options)
    context.load_default_certs()
    return context


def explain_untrusted(objection: str) -> str:
    """The rest of a sentence about a certificate, from OpenSSL's objection to it."""
    if objection in _STRICT_OBJECTIONS:
        return (
            f"fails the strict checks that Python makes from 3.13 on ({objection}); "
            "have it issued again, or turn those checks off with --tls-lenient"
        )
    return f"is not trusted ({objection}); check --tls-ca-file"


def _verifying_context(options: KafkaOptions) -> ssl.SSLContext:
    try:
        context = ssl.create_default_context(cafile=options.tls_ca_file)
    except OSError as error:
        raise InputError(f"--tls-ca-file: cannot load {options.tls_ca_file}: {error.strerror}") from None
    if options.tls_lenient:
        context.verify_flags &= ~ssl.VERIFY_X509_STRICT
    return context
