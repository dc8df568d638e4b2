"""One thin router for each resource. Every module here has a `router`, whose routes the app takes."""

PREFIX = "/v1"
