"""Requirements and baselines."""
