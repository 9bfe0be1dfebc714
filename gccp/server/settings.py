"""The `server.*` settings."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any

from gccp.config.overrides import override_key, parsed
from gccp.data.types import MAX_DEPTH
from gccp.errors import GccpError, flag, number, one_of, variable_name, whole_number

USUAL_KEY_VARIABLE = "GCCP_API_KEY"


@dataclass(frozen=True)
class Settings:
    host: str = "127.0.0.1"
    port: int = 8000
    api_key_env: str | None = None
    allow_no_key: bool = False
    max_body_bytes: int = 8_000_000
    max_documents: int = 1000
    max_prompts: int = 20_000
    max_queue: int = 64
    body_timeout: float = 30
    request_timeout: float = 600
    stall_timeout: float = 60
    shutdown_timeout: float = 25  # Kubernetes kills a process after 30
    keep_alive: float = 75  # load balancers reuse a connection for 60
    wave_size: int = 256

    def __post_init__(self) -> None:
        whole_number("server.port", self.port, 0, 65_535)
        whole_number("server.max_documents", self.max_documents, 1, MAX_DEPTH)
        for key in ("max_body_bytes", "max_prompts", "max_queue", "wave_size"):
            whole_number(f"server.{key}", getattr(self, key))
        for key in ("body_timeout", "request_timeout", "stall_timeout"):
            number(f"server.{key}", getattr(self, key), 0.001)
        for key in ("shutdown_timeout", "keep_alive"):
            number(f"server.{key}", getattr(self, key))
        flag("server.allow_no_key", self.allow_no_key)
        if not (isinstance(self.host, str) and self.host):
            raise GccpError("server.host must be an address or a host name, such as 127.0.0.1.")
        variable_name("server.api_key_env", self.key_variable)
        if not self.key and (self.api_key_env or self.key_variable in os.environ):
            raise GccpError(
                "The variable that should hold the server's key is empty or not set: export the "
                f"key as {USUAL_KEY_VARIABLE}, or as the variable that server.api_key_env names."
            )

    @classmethod
    def of(cls, overrides: Sequence[str]) -> "Settings":
        values: dict[str, Any] = {}
        for override in overrides:
            name = override_key(override).removeprefix("server.")
            one_of("The key after server.", name, [field.name for field in fields(cls)])
            values[name] = parsed(override).value()
        return cls(**{key: getattr(value, "text", value) for key, value in values.items()})

    @property
    def key_variable(self) -> str:
        return str(self.api_key_env or USUAL_KEY_VARIABLE)

    @property
    def key(self) -> str:
        return os.environ.get(self.key_variable, "").strip()
