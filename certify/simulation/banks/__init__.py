"""The simulation of a bank: runs that cross its regions, and the widths that it allows on them."""
