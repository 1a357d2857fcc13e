"""The stream: settings, windows, incidents, state, metrics, the service and the command line."""
