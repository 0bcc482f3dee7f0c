"""All that knows the truth: `transmit`, the oracle, scores, sweeps and result files."""
