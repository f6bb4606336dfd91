"""The sliding window and its fuzzy-lists."""
