"""A misspelt query parameter is refused: ignoring `closng=open` would give a wrong number that looks right."""

from difflib import get_close_matches

from fastapi import Request
from fastapi.dependencies.utils import get_flat_params

from mortalis.core.errors import InvalidInput

_LIKENESS = 0.85
_names_by_route: dict[str, frozenset[str]] = {}


async def refuse_misspelt_queries(request: Request) -> None:
    """A name that is like none of the route's own is let through, since proxies and clients add theirs."""
    if not request.scope["query_string"]:
        return
    route = request.scope["route"]
    given = request.query_params.keys()
    if route.name not in _names_by_route:
        _names_by_route[route.name] = frozenset(["strict", *(one.alias for one in get_flat_params(route.dependant))])
    known = _names_by_route[route.name]
    for name in given - known:
        if meant := get_close_matches(name[:80].lower(), known - given, 1, _LIKENESS):
            raise InvalidInput(f"This route has no parameter {name[:80]!r}. Is it {meant[0]!r}?", field=name[:80])
