"""Messages and files in, baskets out."""
