"""The default model: a state-space model in which ages drift apart and the pace of improvement changes.

`model` states it, with the constants of `prior` and the covariances of `innovations`. In the fast sampler, `evidence`
integrates the states out by the Kalman filter, `laplace` linearises the counts and finds the mode, `sampler` draws the
hyperparameters and `states` the rest. `nuts` and `following` run NUTS in its place. `forecast` carries the draws
forward. A long history is cut into `eras`, whose fits `history` holds together.
"""
