"""Bayesian hypothesis testing. Read `plain.py` first."""
