"""What a plant is, and its channel form."""
