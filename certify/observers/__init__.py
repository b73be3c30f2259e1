"""One interface, and a folder for each kind of observer."""
