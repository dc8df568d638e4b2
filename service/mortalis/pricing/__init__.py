"""Annuities, standard tables, recipes, portfolios and capital."""
