"""Requests and responses of the Mortalis API. Imports only pydantic."""
