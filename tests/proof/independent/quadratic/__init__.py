"""Claim 18: the quadratic observer."""
