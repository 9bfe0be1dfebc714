"""The settings with which gccp reaches an OpenAI-compatible server."""

import os
import re
from typing import TYPE_CHECKING
from urllib.parse import urlsplit

from gccp._internal.lazy import LOADING
from gccp.errors import GccpError, import_extra, number, variable_name, whole_number

if TYPE_CHECKING:
    from gccp.lm.openai.client import Client

OPENAI_URL = "https://api.openai.com/v1"
DEFAULT_KEY_VARIABLE = "OPENAI_API_KEY"


class Server:
    """A server's address, its key, and how long to keep trying.

    Attributes:
        is_default: Whether it is OpenAI or $OPENAI_BASE_URL, which the OPENAI_ variables are for.
        key_variable: The environment variable whose value is sent as the key, if any is.
    """

    def __init__(
        self,
        base_url: str | None = None,
        api_key_env: str | None = None,
        timeout: float = 60,
        retries: int = 6,
    ) -> None:
        default_url = (os.environ.get("OPENAI_BASE_URL") or OPENAI_URL).rstrip("/")
        self.url = str(base_url or default_url).rstrip("/")
        # The address is not quoted, since it may hold a password.
        if not re.fullmatch(r"https?://[^\s@?#]+", self.url):
            raise GccpError(
                "model.base_url must look like http://localhost:8000/v1, with no password or key. "
                "Put the key in an environment variable, and name that with model.api_key_env."
            )
        self.host = urlsplit(self.url).netloc
        self.is_default = self.url in (OPENAI_URL, default_url)
        self.key_variable = DEFAULT_KEY_VARIABLE if self.is_default else None
        if api_key_env is not None:
            self.key_variable = variable_name("model.api_key_env", api_key_env)
        self.timeout = number("model.timeout", timeout, 0.001)
        self.retries = whole_number("model.retries", retries, 0)

    @property
    def key(self) -> str:
        return os.environ.get(self.key_variable or "", "").strip()

    def client(self, model_name: str, timeout: float, retries: int) -> "Client":
        if not self.key and self.url == OPENAI_URL:
            raise GccpError(
                f"{self.key_variable} is not set: export it, or set model.base_url to your server."
            )
        # Under the lock, threads that start together share one event loop.
        with LOADING:
            module = import_extra("gccp.lm.openai.client", "openai")
            return module.Client(self, model_name, timeout, retries)
