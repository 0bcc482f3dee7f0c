"""The sparse-recovery algorithms, what they have in common, and their names."""
