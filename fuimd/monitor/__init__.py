"""Metrics, health checks and the live page."""
