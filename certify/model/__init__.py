"""What a system is: formulas, boxes, Jacobian enclosures."""
