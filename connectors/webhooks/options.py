"""Where incident events are sent, as users write it."""

import re
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, SecretStr, field_validator, model_validator

from connectors.options import Options
from connectors.webhooks.formats import FORMATS
from connectors.webhooks.links import ConsoleUrl
from connectors.webhooks.target import Severity

if TYPE_CHECKING:
    FormatName = str
    FlagFormatName = str
else:  # a Literal gives the choices to the error messages and to --help
    FormatName = Literal[tuple(FORMATS)]
    FlagFormatName = Literal[tuple(name for name in FORMATS if FORMATS[name].required_setting == "url")]


class SecretSource(Options):
    """A secret: written in place, or named as { env = "VARIABLE" } or { file = "PATH" }."""

    value: SecretStr | None = None
    env: str | None = Field(default=None, repr=False)
    file: str | None = Field(default=None, repr=False)

    @model_validator(mode="before")
    @classmethod
    def _read_string_or_table(cls, given: Any) -> Any:
        if isinstance(given, str):
            return {"value": given}
        if not isinstance(given, dict) or set(given) not in ({"env"}, {"file"}):
            raise ValueError('write a string, { env = "VARIABLE" } or { file = "PATH" }')
        return given


def _check_name(name: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9_-]{1,40}", name):
        raise ValueError("a target's name is up to 40 letters, digits, '_' and '-'")
    return name


class TargetOptions(Options):
    """One [notify.NAME] table."""

    format: FormatName = "json"
    url: SecretSource | None = None
    secret: SecretSource | None = None
    routing_key: SecretSource | None = None
    authorization: SecretSource | None = None
    severity: Severity = "warning"
    labels: dict[str, str] = Field(default_factory=dict)
    timeout: float = Field(default=15, gt=0, le=60)

    @field_validator("labels")
    @classmethod
    def _check_labels(cls, labels: dict[str, str]) -> dict[str, str]:
        for name in labels:
            if not re.fullmatch(r"[A-Za-z_][A-Za-z0-9_]*", name):
                raise ValueError(f"{name!r} is not a label name: use letters, digits and '_'")
            if name in ("sensor", "incident", "severity"):
                raise ValueError(f"Inlier sets the label {name!r} itself")
        return labels

    @model_validator(mode="after")
    def _check_against_format(self) -> Self:
        for setting in type(self).model_fields:
            formats = [name for name, format in FORMATS.items() if setting in format.settings]
            if formats and setting in self.model_fields_set and self.format not in formats:
                raise ValueError(f"{setting} is for the format {' or '.join(formats)}, not {self.format}")
        needed = FORMATS[self.format].required_setting
        if getattr(self, needed) is None:
            raise ValueError(f"the format {self.format} needs a {needed}")
        return self


class WebhookOptions(Options):
    """Webhooks."""

    webhook: list[str] = Field(default=[], repr=False)
    """A URL that is sent each incident's start and end; repeat it for more. JSON is signed with
    INLIER_WEBHOOK_SECRET."""
    webhook_format: FlagFormatName = "json"
    """The format of messages to --webhook. For PagerDuty, or several formats, write [notify.NAME] tables."""
    webhook_secret: SecretStr | None = None
    """The secret that signs JSON messages: whsec_ and then base64. Give it as INLIER_WEBHOOK_SECRET."""
    notify: dict[Annotated[str, AfterValidator(_check_name)], TargetOptions] = Field(default_factory=dict)
    """Named webhook targets, each a [notify.NAME] table of the config file."""
    console_url: ConsoleUrl | None = None
    """The address at which people open `inlier console`. Messages then link to their incident's page."""

    @field_validator("webhook", mode="before")
    @classmethod
    def _accept_one_url(cls, urls: object) -> object:
        return [urls] if isinstance(urls, str) else urls
