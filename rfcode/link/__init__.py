"""The sender and the receiver. Nothing here sees the true errors."""
