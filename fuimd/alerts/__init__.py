"""Rounds in, alerts on emerging bundles out."""
