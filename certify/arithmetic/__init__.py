"""Exact and outward-rounded arithmetic."""
