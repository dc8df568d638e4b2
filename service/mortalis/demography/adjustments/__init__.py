"""Repairs of data. Each takes series and gives new ones; `steps.adjust` runs a list of them."""
