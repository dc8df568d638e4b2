"""Workflows and the worker."""
