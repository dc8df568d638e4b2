"""Settings, read from environment variables that start with MORTALIS_."""

from pathlib import Path
from typing import Literal

from pydantic import Field, SecretStr, field_validator
from pydantic_settings import BaseSettings, SettingsConfigDict

from mortalis.core.limits import Limits


class Settings(BaseSettings):
    """A limit is set as, for example, MORTALIS_LIMITS__UPLOAD_BYTES."""

    model_config = SettingsConfigDict(env_prefix="MORTALIS_", env_nested_delimiter="__", env_ignore_empty=True)

    home: Path = Field(default_factory=lambda: Path.home() / ".mortalis")
    """Holds the SQLite database and the compiled samplers."""
    database_url: SecretStr | None = None
    limits: Limits = Limits()
    cache_bytes: int = Field(256 * 2**20, ge=0)
    """Stored arrays and replies that each API process keeps in memory."""
    compile_cache: Path | None = None
    compile_cache_bytes: int = Field(2**30, ge=0)
    worker_silence_seconds: float = Field(10, gt=0)
    """How long a worker may go without a heartbeat before another takes its job."""
    log_level: Literal["debug", "info", "warning", "error"] = "info"

    @field_validator("limits")
    @classmethod
    def _positive(cls, limits: Limits) -> Limits:
        if bad := [name for name, value in vars(limits).items() if value < 1]:
            raise ValueError(f"{', '.join(bad)} must be at least 1")
        return limits

    @property
    def url(self) -> str:
        """The database's address, as SQLAlchemy wants it."""
        if self.database_url is None:
            return f"sqlite:///{self.home.expanduser().resolve() / 'mortalis.db'}"
        scheme, separator, rest = self.database_url.get_secret_value().partition("://")
        return ("postgresql+psycopg" if scheme in ("postgres", "postgresql") else scheme) + separator + rest

    @property
    def compile_cache_folder(self) -> Path:
        return (self.compile_cache or self.home / "compiled").expanduser()
