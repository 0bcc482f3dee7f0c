"""The live page: a thin layer over the library, for one user on this machine."""
