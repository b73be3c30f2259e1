"""An observer on recorded data."""
