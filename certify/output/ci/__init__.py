"""Outcomes for CI systems."""
