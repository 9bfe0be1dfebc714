"""The `server.*` settings. docs/serving.md describes them."""

import os
from collections.abc import Sequence

import pydantic
from pydantic import Field, NonNegativeFloat, PositiveFloat, PositiveInt

from gccp.config.overrides import override_key, parsed
from gccp.data.types import MAX_DEPTH
from gccp.errors import GccpError, one_of, variable_name


class Settings(pydantic.BaseModel):
    model_config = pydantic.ConfigDict(strict=True, allow_inf_nan=False)

    host: str = Field("127.0.0.1", min_length=1)
    port: int = Field(8000, ge=0, le=65_535)
    api_key_env: str = "GCCP_API_KEY"
    allow_no_key: bool = False
    max_body_bytes: PositiveInt = 8_000_000
    max_documents: int = Field(1000, ge=1, le=MAX_DEPTH)
    max_prompts: PositiveInt = 20_000
    max_queue: PositiveInt = 64
    body_timeout: PositiveFloat = 30
    request_timeout: PositiveFloat = 600
    stall_timeout: PositiveFloat = 60
    shutdown_timeout: NonNegativeFloat = 25  # Kubernetes kills a process after 30
    keep_alive: NonNegativeFloat = 75  # load balancers reuse a connection for 60
    wave_size: PositiveInt = 256

    @property
    def key(self) -> str:
        """The key that clients must send. If it is empty, they need none."""
        return os.environ.get(self.api_key_env, "").strip()


def settings_from(overrides: Sequence[str]) -> Settings:
    values = {}
    for override in overrides:
        name = override_key(override).removeprefix("server.")
        one_of("The key after server.", name, Settings.model_fields)
        values[name] = parsed(override).value()
    try:
        settings = Settings(**{name: value for name, value in values.items() if value is not None})
    except pydantic.ValidationError as error:
        first = error.errors()[0]
        raise GccpError(f"server.{first['loc'][0]}: {first['msg']}.") from None
    variable_name("server.api_key_env", settings.api_key_env)
    expects_key = values.get("api_key_env") or settings.api_key_env in os.environ
    if expects_key and not settings.key:
        raise GccpError(
            "The variable that should hold the server's key is empty or not set: export the "
            "key as GCCP_API_KEY, or as the variable that server.api_key_env names."
        )
    return settings
