"""Bayesian Lee-Carter for patchy data from several sources (Li, Zhou, Zhu, Chan and Chan 2019)."""
