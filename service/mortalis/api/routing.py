"""Routers whose routes are complete as they are declared, so that the app can take them as they are.

FastAPI builds every route of an included router a second time, during the first request that reaches it.
"""

from typing import Any

from fastapi import APIRouter, Depends

from mortalis.api.routes import PREFIX
from mortalis.api.spelling import refuse_misspelt_queries


def new_router(tag: str, prefix: str = PREFIX, **options: Any) -> APIRouter:
    return APIRouter(
        prefix=prefix,
        tags=[tag],
        dependencies=[Depends(refuse_misspelt_queries)],
        generate_unique_id_function=lambda route: route.name,
        **options,
    )
