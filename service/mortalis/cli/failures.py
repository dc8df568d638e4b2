"""A failure that the user can mend ends a command with one line, not a traceback."""

from collections.abc import Iterator
from contextlib import contextmanager

import typer


@contextmanager
def reported() -> Iterator[None]:
    from pydantic import ValidationError

    from mortalis.core.errors import MortalisError

    try:
        yield
    except MortalisError as error:
        message = error.detail
    except ValidationError as error:
        message = "; ".join(f"{'.'.join(map(str, fault['loc']))}: {fault['msg']}" for fault in error.errors())
    except OSError as error:
        message = str(error)
    else:
        return
    typer.echo(f"Error: {message}", err=True)
    raise typer.Exit(1)
