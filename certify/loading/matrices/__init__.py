"""Matrices, typed or in files."""
