"""Formulas: parsing, derivatives and values. They know nothing of plants."""
