"""What `hierarchical` and `li_lee` share: the table of areas, sampling, forecasts and totals."""
