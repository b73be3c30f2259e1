"""Variants of one system: grids over its keys, scaled boxes, and choices of sensors."""
