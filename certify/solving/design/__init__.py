"""The search for a gain or window observer, in floating point. The checker decides afterwards."""
