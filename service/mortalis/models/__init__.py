"""The mortality models: one module or folder for each."""

import mortalis.inference  # noqa: F401  (switches JAX to float64)
