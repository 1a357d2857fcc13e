"""A replay as one HTML file. `Recorder` watches the replay, and `render` makes the page."""
