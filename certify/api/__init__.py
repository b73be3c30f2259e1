"""The public Python functions and objects."""
