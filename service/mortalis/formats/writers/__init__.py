"""Results as files: tables, draws of parameters, and scenario sets."""
