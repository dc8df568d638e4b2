"""A blocked sampler for counts whose log rates are sums of loadings times random walks, shared by nested groups.

`model` says what is sampled, and `chain` gives the order of the moves. Each cell's likelihood is replaced by a Gaussian
`approximation`, under which the `loadings` given the indices, and the `indices` given the loadings, are normal. Those
normal laws are only proposals: `cells` accepts or rejects each by a Metropolis test against the true likelihood.
`shifts` and `priors` add moves along the directions that the data cannot tell apart.

The normal moves are overrelaxed (Adler 1981). With a `relaxation` r between -1 and 0, a value x of mean m and sd s goes
to m + r (x - m) + s sqrt(1 - r^2) noise. That keeps its law, and crosses it faster than independent draws do.

The sampler is NumPy throughout. A sweep is a few hundred array operations, so compiling it would cost more than a whole
fit does, and data of a new shape would cost that again.
"""
