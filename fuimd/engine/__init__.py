"""Baskets in, rounds and alerts out. No I/O, and the clock is passed in."""
