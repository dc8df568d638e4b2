"""The default model: a state-space model in which ages drift apart and the pace of improvement changes.

    log m(sex, age, year) = profile(age) + splines(age) . (level(year) + shock(year)) + cohort(year - age)

`dynamics` says how the level and the shock move, `evidence` integrates them out, `laplace` linearises the counts and
finds the mode, `sampler` draws, and `forecast` carries the draws forward.
"""
