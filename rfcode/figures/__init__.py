"""Every plot. Each takes plain results, and runs nothing."""
