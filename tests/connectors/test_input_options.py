import pytest
from pydantic import ValidationError

from connectors.input_options import RegistryOptions


@pytest.mark.parametrize(
    "url",
    [
        "",
        "zebra:8081",
        "ftp://zebra",
        "http:///zebra",
        "http://a:zebra",
        "http://zebra/a b",
        "http://zebra/é",
    ],
)
def test_a_bad_registry_url_is_refused_without_being_quoted(url):
    with pytest.raises(ValidationError, match="must be an http") as refusal:
        RegistryOptions(schema_registry=url)
    assert "zebra" not in str(refusal.value)
