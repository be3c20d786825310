"""Files packed with gzip, as VNN-COMP ships them."""

import io
from pathlib import Path

from vcc.dialects.errors import InputError

_MAGIC = b"\x1f\x8b"


def plain_name(path: Path) -> Path:
    """The path without a final `.gz`."""
    return path.with_suffix("") if path.suffix.lower() == ".gz" else path


def unpacked(data: bytes, limit: int) -> bytes:
    """The data, unpacked if it is packed. No more than `limit` bytes are ever produced."""
    if not data.startswith(_MAGIC):
        return data
    import gzip
    import zlib

    try:
        with gzip.GzipFile(fileobj=io.BytesIO(data)) as stream:
            plain = stream.read(limit + 1)
    except (OSError, EOFError, zlib.error):
        raise InputError("it is compressed with gzip, but damaged or truncated") from None
    if len(plain) > limit:
        raise InputError(f"unpacked, the file is larger than {limit >> 20} MiB, which is the limit")
    return plain
