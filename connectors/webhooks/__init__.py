"""Incident events, delivered over HTTP."""
