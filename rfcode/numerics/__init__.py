"""Frames and dictionaries, least squares, SIMD, compilation and threads."""
