"""The service's settings, read from TAILSCORE_* environment variables."""

from typing import Literal, Self

from pydantic import Field, SecretStr, ValidationError, field_validator
from pydantic_settings import BaseSettings, SettingsConfigDict

from .allowed_hosts import parse_allowed_hosts
from .errors import TailscoreError


class Settings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="TAILSCORE_", env_ignore_empty=True, frozen=True)

    database_url: str = Field(default="sqlite:///tailscore.db", repr=False)
    bootstrap_key: SecretStr | None = None
    log_level: Literal["debug", "info", "warning", "error"] = "info"
    root_path: str = Field(default="", pattern=r"^(/[A-Za-z0-9._~-]+)*/?$")
    threads: int = Field(default=4, ge=1, le=256)
    max_in_flight: int = Field(default=128, ge=1)
    max_in_flight_mib: int = Field(default=96, ge=1)
    body_timeout_s: float = Field(default=60, gt=0)
    database_timeout_s: float = Field(default=5, gt=0)
    statement_timeout_s: float = Field(default=30, gt=0)
    shutdown_timeout_s: int = Field(default=20, ge=1)
    worker_timeout_s: float = Field(default=15, gt=0)
    chunk_trips: int = Field(default=200, ge=1, le=2000)
    signal_retention_days: float | None = Field(default=None, ge=0, le=36_500)
    change_retention_days: float = Field(default=30, gt=0, le=36_500)
    webhook_allowed_hosts: str = ""
    webhook_timeout_s: float = Field(default=5, gt=0, le=30)
    webhook_first_retry_s: float = Field(default=5, gt=0, le=3600)

    @field_validator("webhook_allowed_hosts")
    @classmethod
    def _hosts_can_match(cls, text: str) -> str:
        parse_allowed_hosts(text)
        return text

    @classmethod
    def from_environment(cls) -> Self:
        try:
            return cls()
        except ValidationError as error:
            fault = error.errors()[0]
            cause = fault["msg"].removeprefix("Value error, ")
            raise TailscoreError(
                f"TAILSCORE_{str(fault['loc'][0]).upper()} is wrong: {cause}. Correct or unset it."
            ) from None
