"""From a plant as it is written to its channel form."""
