"""A bank's result, region by region."""
