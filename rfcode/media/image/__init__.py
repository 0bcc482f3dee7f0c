"""Pictures: their formats, colours and depths."""
