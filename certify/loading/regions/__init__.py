"""A system's regions, and the file in which a design keeps their bank."""
