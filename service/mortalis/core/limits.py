"""How much one request may ask for. docs/operations.md says how to change each."""

from dataclasses import dataclass, fields

from mortalis.core.errors import InvalidInput


@dataclass(frozen=True)
class Limits:
    upload_bytes: int = 256 * 2**20
    json_bytes: int = 32 * 2**20
    """Of a JSON request other than a dataset."""
    unpacked_bytes: int = 1024 * 2**20
    """Of a compressed upload, such as xlsx or Parquet."""
    cells: int = 6_000_000
    """Of a dataset, the missing cells of its grids included."""
    json_depth: int = 32
    recipe_depth: int = 8
    draws: int = 10_000
    fit_size: int = 500_000_000
    """Draws times series times years, the horizon included."""
    reply_numbers: int = 6_000_000
    work_numbers: int = 1_000_000_000
    """Draws times cells that a request may compute outside a job."""
    policies: int = 20_000
    """In one request."""
    portfolio_policies: int = 2_000_000
    """In a file that is valued as a job."""
    job_seconds: int = 3600
    queued_jobs: int = 500
    """Of a workspace."""
    requests_per_second: int = 500
    """Of a key, in each API process."""

    def require(self, limit: str, asked: int, what: str, advice: str, field: str | None = None) -> None:
        """Refuse a request whose `asked` of `what` is past the limit of that name."""
        if asked > (most := getattr(self, limit)):
            raise InvalidInput(f"This asks for {asked:,} {what}, and the limit is {most:,}. {advice}", field=field)


NO_LIMITS = Limits(**{limit.name: 10**15 for limit in fields(Limits) if limit.name != "json_depth"})
"""For a program that has its machine to itself. JSON keeps its depth, since a parser's stack has a limit anyway."""
