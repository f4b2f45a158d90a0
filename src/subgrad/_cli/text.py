"""What all readers share: decompression, decoding and the test of a claimed size."""

import bz2
import codecs
import gzip
import lzma
import os
import re
import sys
import zlib
from pathlib import Path

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # begins like UTF-16's
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# A solve holds at least this many vectors for each dimension.
_VECTORS = 8


def contents(path: Path) -> bytes:
    """The bytes of a file, unpacked if its first bytes say that it is compressed."""
    data = path.read_bytes()
    try:
        if data.startswith(b"\x1f\x8b"):
            return gzip.decompress(data)
        if re.match(rb"BZh[1-9]1AY", data):
            return bz2.decompress(data)
        return lzma.decompress(data) if data.startswith(b"\xfd7zXZ") else data
    except (EOFError, OSError, ValueError, zlib.error, lzma.LZMAError) as error:
        raise ValueError(f"the compressed data is damaged or cut short ({error})") from None


def decode(data: bytes) -> str:
    """Text whose lines end in a newline character."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    head = data[:200]
    if encoding is None and head.count(0) > len(head) / 3:  # UTF-16 without a mark
        encoding = "utf-16-be" if head[::2].count(0) > head[1::2].count(0) else "utf-16-le"
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise ValueError(f"it starts as {encoding} text, but byte {error.start} is not") from None
        text = data.decode("cp1252", errors="replace")  # numbers read the same in every code page
    if "\0" in text:
        raise ValueError("it is not text, nor a NumPy or MATLAB file")
    return text.replace("\ufeff", "").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def require_possible(shape: tuple[int, ...], needed: int = 0, present: int = 0) -> None:
    """Refuse a header before anything is allocated for it. It implies `needed` bytes, and the file has `present`."""
    claim = f"it claims the size {' × '.join(map(str, shape))}"
    if min(shape, default=0) < 0 or needed < 0:
        raise ValueError(f"{claim}, which is impossible")
    if needed > present:
        raise ValueError(f"{claim}, with entries that need at least {needed:,} bytes, but holds {present:,}")
    if 8 * _VECTORS * max(shape, default=0) > _memory():
        raise ValueError(f"{claim}, which is beyond this machine's memory")


def _memory() -> int:
    return 1 << 40 if sys.platform == "win32" else os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
