"""Repairs in the user's own names, units and limits."""
