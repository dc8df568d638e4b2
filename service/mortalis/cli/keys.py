"""Commands that make and revoke API keys. They work on the database directly."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Annotated

import typer

from mortalis.cli.failures import reported
from mortalis.cli.output import print_table

if TYPE_CHECKING:
    from mortalis.store.database import Database

commands = typer.Typer(help="Make, list and revoke API keys.", no_args_is_help=True)


@commands.command()
def create(
    name: Annotated[str, typer.Option(help="Who or what the key is for.")] = "",
    workspace: Annotated[
        str, typer.Option(help="Keys of one workspace share its data. `default` has what was stored without keys.")
    ] = "default",
    read_only: Annotated[bool, typer.Option("--read-only", help="May read and price, but store nothing.")] = False,
) -> None:
    """Make a key and print it, once. From the first key on, every request needs one."""
    from mortalis.store.keys import KEYS_FRESH_SECONDS, create_key

    with _database() as database:
        key, secret = create_key(database, name, workspace, not read_only)
    time.sleep(KEYS_FRESH_SECONDS)
    typer.echo(f"Made {key.id} for the workspace {workspace!r}. The key cannot be shown again:", err=True)
    typer.echo(secret)


@commands.command("list")
def show() -> None:
    """List the keys, without their secrets."""
    from mortalis.store.keys import list_keys

    rows = []
    with _database() as database:
        for key in list_keys(database):
            access = "revoked" if key.revoked_at else "read-write" if key.writable else "read-only"
            made = time.strftime("%F", time.gmtime(key.created_at))
            rows.append({"id": key.id, "name": key.name, "workspace": key.workspace, "access": access, "made": made})
    print_table(rows)


@commands.command()
def revoke(id: str) -> None:
    """Revoke a key by its id. When this returns, no API process accepts it."""
    from mortalis.store.keys import KEYS_FRESH_SECONDS, revoke_key

    with _database() as database:
        revoke_key(database, id)
    time.sleep(KEYS_FRESH_SECONDS)


@contextmanager
def _database() -> Iterator["Database"]:
    from mortalis.settings import Settings
    from mortalis.store.database import Database
    from mortalis.store.migrate import migrate

    with reported():
        database = Database(Settings().url)
        migrate(database)
        yield database
        database.close()
