"""Value a book of policies."""

from dataclasses import replace

from mortalis.jobs.task import Task
from mortalis.resources import portfolios
from mortalis.store.cache import Cache
from mortalis.store.records import Draft
from mortalis_schemas.portfolios import PortfolioRequest

_CACHE_BYTES = 512 * 2**20
"""A worker keeps nothing between jobs, but within this one every batch needs the survivors of its cohorts again."""


def run(task: Task) -> Draft:
    workspace = replace(task.workspace, cache=Cache(_CACHE_BYTES))
    return portfolios.draft(workspace, PortfolioRequest.model_validate(task.request), task.progress)
