"""The steps joined up: what the Python API and the commands call."""
