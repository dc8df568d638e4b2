"""A failure that the user can mend ends a command with one line, not a traceback."""

import re
from collections.abc import Callable, Iterator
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
    except BrokenPipeError:
        raise  # as under `| head`: Typer ends quietly
    except OSError as error:
        message = str(error)
    else:
        return
    tell(f"Error: {message}")
    raise typer.Exit(1)


def tell(message: str) -> None:
    """To standard error, which leaves standard output to the result."""
    typer.echo(harmless(message), err=True)


def warn_once() -> Callable[[str], None]:
    """A fit's warnings come again with every result that is read from it."""
    from mortalis.core.notices import Notice

    seen: set[str] = set()

    def warn(message: str) -> None:
        if message not in seen:
            seen.add(message)
            notice = Notice.of(message)
            tell(f"{'Note' if notice.severity == 'info' else 'Warning'}: {notice} [{notice.severity}: {notice.code}]")

    return warn


def harmless(text: str) -> str:
    """Without the control characters by which a name could command the terminal."""
    return re.sub("[\x00-\x09\x0b-\x1f\x7f-\x9f]", " ", text)
