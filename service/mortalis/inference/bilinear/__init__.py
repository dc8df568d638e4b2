"""A blocked sampler for counts whose log rates are sums of loadings times random walks, shared by nested groups.

The sampler is NumPy throughout. A sweep is a few hundred array operations, so compiling it would cost more than a whole
fit does, and data of a new shape would cost that again.
"""
