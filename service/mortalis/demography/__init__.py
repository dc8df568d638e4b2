"""Life tables, old-age laws, ungrouping, adjustment, quality checks and decompositions."""
