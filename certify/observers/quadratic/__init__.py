"""The quadratic observer: one Lyapunov function V = eᵀP e, and a gain for each cell of the known signals."""
