"""The search for alarm taps."""
