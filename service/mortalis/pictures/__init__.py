"""Pictures of results, drawn from arrays. Each function gives a `Picture`, which a notebook shows as it is."""
