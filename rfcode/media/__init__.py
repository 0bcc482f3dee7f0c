"""Files to samples and back: pictures, sound and arrays."""
