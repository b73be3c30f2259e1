"""Taps whose interval must hold 0, and the faults that they must catch."""
