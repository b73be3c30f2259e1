"""Plots that read in greyscale. Names are drawn as they are, never as mathematics."""
