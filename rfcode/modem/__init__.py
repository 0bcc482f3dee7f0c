"""A picture as a self-contained sound. docs/signal.md gives the format."""
