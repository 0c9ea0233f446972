"""S3 keys given at run time. See docs/access.md."""

from rainlib.io.access import Keys, using_keys

__all__ = ["Keys", "using_keys"]
