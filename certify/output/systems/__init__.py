"""Edited system files."""
