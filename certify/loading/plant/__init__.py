"""The keys of a system file that describe the plant."""
