"""True trajectories against boxes and bounds."""
