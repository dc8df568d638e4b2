"""Li and Lee's (2005) model, in the Bayesian form of Lu, Hanewald and Wang (2021), Risks 9, 203, section 4."""
