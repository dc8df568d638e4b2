"""A mixture of models' whole futures."""
