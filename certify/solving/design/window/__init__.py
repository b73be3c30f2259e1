"""The search for a gain or window observer."""
