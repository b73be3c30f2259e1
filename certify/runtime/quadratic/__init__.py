"""The quadratic observer's step."""
