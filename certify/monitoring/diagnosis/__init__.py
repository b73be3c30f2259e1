"""What is said of an alarm: the signal that missed, and the likely culprits. It never decides one."""
