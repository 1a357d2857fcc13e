"""The outside world: wire formats, event models, files, Kafka and webhooks."""
