"""Kalman filter, samplers and diagnostics. Nothing here knows of mortality."""

import jax

# Log rates of large populations are known to five digits, and their Hessians are ill-conditioned.
jax.config.update("jax_enable_x64", True)
