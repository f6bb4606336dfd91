"""Finds the bundles that earn most in a stream of point-of-sale baskets."""

__version__ = "0.1.0"
