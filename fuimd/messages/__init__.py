"""Reads the baskets out of a message, whatever its encoding and shape."""
