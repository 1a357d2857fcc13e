"""The backend on Kafka: groups, transactions, topics and the checks on them."""
