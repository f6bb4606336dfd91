"""The daemon: the consumer loop, transactions and recovery."""
