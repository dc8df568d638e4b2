"""The mortality models. Every folder has the same parts, which docs/architecture.md describes.

The API imports each model's `plan`, so no `__init__` here may import JAX.
"""
