"""A Python client for the service. It waits for jobs, and gives results as data frames."""

from mortalis.client.client import Client
from mortalis.client.errors import JobFailed, ServiceError, Unreachable
from mortalis.core.notices import MortalisWarning

__all__ = ["Client", "JobFailed", "MortalisWarning", "ServiceError", "Unreachable"]
