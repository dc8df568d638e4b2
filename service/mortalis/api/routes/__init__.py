"""One thin router for each resource. Every module here has a `router`, which the app mounts under /v1."""

PREFIX = "/v1"
