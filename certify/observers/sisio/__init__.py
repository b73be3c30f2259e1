"""SISIO, Algorithm 1 of Khajenejad and Yong."""
