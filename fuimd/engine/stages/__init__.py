"""The stages that a basket passes through. Each owns its state; pipeline.py puts them in order."""
