"""Wraps kafka-python so that nothing hangs or fails unexplained. It knows nothing of baskets."""
