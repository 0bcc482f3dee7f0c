"""A code, a channel and a decoder over a stream of blocks."""
