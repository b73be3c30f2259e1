"""The search for an observer, in floating point. The checker decides afterwards."""
