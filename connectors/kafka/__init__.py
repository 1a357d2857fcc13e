"""Kafka: configured clients, group membership, topics, transactions and a chunked state log."""
