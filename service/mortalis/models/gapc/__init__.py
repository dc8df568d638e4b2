"""The generalised age-period-cohort family (Villegas, Kaishev and Millossovich 2018), fitted by Bayesian sampling.

    log m(x, t) = level(x) + sum over f of loading(f, x) * index(f, t) + cohort(t - x)

`model` states it, `members` gives the terms of the standard models, and `priors` the constants. Lee-Carter is fitted
here too. `structure` lays a member's terms over the data, `mode` finds the Laplace approximation, and `posterior`
samples the `density` by Hamiltonian Monte Carlo, or by `gibbs`. `forecast` carries the draws forward.
"""
