"""Codes: the generator G, the parity check H and the pseudo-inverse."""
