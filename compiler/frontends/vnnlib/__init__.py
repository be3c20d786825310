"""VNN-LIB 1 and 2.0 queries about one network. `syntax` reads the S-expressions, and `query` gives them a meaning."""

from vcc.frontends.vnnlib.query import MAX_QUERY_BYTES, read_vnnlib

__all__ = ["MAX_QUERY_BYTES", "read_vnnlib"]
