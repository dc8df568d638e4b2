"""The country-region-province model of Lu, Hanewald and Wang (2021), Risks 9, 203."""
