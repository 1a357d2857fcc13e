"""The settings of the console."""

from pydantic import Field, SecretStr

from connectors.options import Options
from connectors.webhooks.links import ConsoleUrl


class ConsoleOptions(Options):
    """The console."""

    console_host: str = Field(default="127.0.0.1", min_length=1)
    """The address that the page is served on. Any but a loopback address needs INLIER_CONSOLE_TOKEN."""
    console_port: int = Field(default=9465, ge=0, le=65535)
    """Its port; 0 takes a free one."""
    console_url: ConsoleUrl | None = None
    """The address at which people open the page, if that has a host name or is a proxy's."""
    console_token: SecretStr | None = None
    """What people type to get in: 16 characters or more. Give it as INLIER_CONSOLE_TOKEN."""
