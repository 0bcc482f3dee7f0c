"""Expectation propagation with a model of the noise that is learned from each block."""
