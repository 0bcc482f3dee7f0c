"""SigMF recordings: encoding and decoding as separate steps."""
