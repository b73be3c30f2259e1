"""The exported C, built on this machine and loaded into this process."""
