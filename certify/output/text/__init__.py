"""Results in words, for terminals and notebooks."""
