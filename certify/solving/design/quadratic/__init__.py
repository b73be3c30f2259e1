"""The search for a quadratic observer: its cells, its SDP, and the correction of its boxes."""
