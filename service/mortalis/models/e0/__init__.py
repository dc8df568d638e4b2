"""Probabilistic life expectancy of countries and their regions, and the death rates that go with it."""
