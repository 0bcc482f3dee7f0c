"""Monte Carlo sweeps, their result files and their plots."""
