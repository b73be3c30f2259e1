"""The zonotope filter: boxes that hold the truth, with no certificate and no promise of their widths.

`c/parts/zonotope/` takes the same steps in the same order.
"""
