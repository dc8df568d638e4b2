"""From sheets to a dataset of deaths, exposures, rates or life expectancies. `reading` is the way in."""
