import pytest
from pydantic import ValidationError

from connectors.webhooks.configuration import read_targets
from connectors.webhooks.formats import FORMATS
from connectors.webhooks.options import WebhookOptions
from connectors.webhooks.sample import sample_incident


@pytest.mark.parametrize("name", FORMATS)
def test_every_format_links_to_the_incident_if_the_console_is_known(name):
    event = sample_incident()[0].model_copy(update={"key": "a|b> &c"})
    table = {"format": name, FORMATS[name].required_setting: "http://127.0.0.1:9/".ljust(32, "x")}

    def body(**more):
        (target,) = read_targets(WebhookOptions(notify={"t": table}, **more), print)
        return FORMATS[name].render(target, [event], 0).body.decode().replace("&amp;", "&")

    link = f"https://plant.example/inlier/?incident={event.incident}&key=a%7Cb%3E%20%26c"
    assert link in body(console_url="https://plant.example/inlier")
    assert "?incident=" not in body()


@pytest.mark.parametrize("url", ["plant.example", "http://me:secret@plant.example", "http://x/?token=secret"])
def test_an_address_that_is_none_or_could_hold_a_secret_is_refused(url):
    with pytest.raises(ValidationError, match="no login and no query"):
        WebhookOptions(console_url=url)
