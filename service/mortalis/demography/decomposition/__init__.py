"""Why life expectancy, or the value of an annuity, differs between two years, populations or sexes."""
