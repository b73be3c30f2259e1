"""The search for a taps observer."""
