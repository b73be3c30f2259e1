"""The claims of a bank of observers, region by region."""
