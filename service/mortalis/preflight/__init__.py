"""What each model needs of its data, checked without JAX so that the API can refuse a fit before it is queued."""
