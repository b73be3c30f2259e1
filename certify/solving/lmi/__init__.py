"""Witnesses for the three conditions."""
