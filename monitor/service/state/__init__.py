"""A partition's state: how it is saved, and how it is brought up to date."""
