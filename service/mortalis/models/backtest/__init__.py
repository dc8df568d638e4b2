"""Back-tests: fit up to an origin, forecast the years after it, and score the forecast against them."""
