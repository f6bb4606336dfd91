"""A snapshot in, its high fuzzy utility itemsets out."""
