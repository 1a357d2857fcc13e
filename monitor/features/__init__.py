"""From a record's fields to its sensor's name and a vector."""
