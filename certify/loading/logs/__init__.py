"""Recorded inputs and outputs."""
