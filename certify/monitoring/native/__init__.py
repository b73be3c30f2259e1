"""A monitor whose steps run in the exported C."""
