"""Value a book of policies."""

from mortalis.jobs.task import Task
from mortalis.resources import portfolios
from mortalis.store.records import Draft
from mortalis_schemas.portfolios import PortfolioRequest


def run(task: Task) -> Draft:
    return portfolios.draft(task.workspace, PortfolioRequest.model_validate(task.request), task.progress)
