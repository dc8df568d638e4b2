"""Grids, observations, paths, bases and summaries of draws. NumPy only."""
