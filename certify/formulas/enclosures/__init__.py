"""Enclosures of a formula on a box."""
