"""Keep compiled kernels on disk. Proofs rest on it never handing back the code of other sources.

An entry's name is a hash of all that its code depends on: the contents of the kernel's file and of every file of vcc
that it imports, however indirectly, the compiler's versions and settings, and the processor. Paths and dates play no
part. An entry begins with a checksum, so that a damaged one is never run.
"""

from __future__ import annotations

import ast
import contextlib
import hashlib
import importlib.util
import os
import re
import sys
import tempfile
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from vcc.passes.kernels import IMPORTED_AT

_IMPORT = re.compile(r"^ *(from +(?:vcc|\.)\S* +import +(?:\([^)]*\)|.*)|import +vcc.*)", re.MULTILINE)
_MACHINERY = ("vcc.passes.runtime", __name__)
"""They run the compiler, and no kernel reads them."""
_CHECKSUM_BYTES = 32


def _imports(source: str, package: str) -> Iterator[str]:
    """The dotted names that a file imports from vcc. Some are modules, and the rest are members of one."""
    for statement in ast.parse("\n".join(_IMPORT.findall(re.sub(r"#.*", "", source)))).body:
        if isinstance(statement, ast.Import):
            yield from (alias.name for alias in statement.names)
        elif isinstance(statement, ast.ImportFrom):
            base = importlib.util.resolve_name("." * statement.level + (statement.module or ""), package)
            yield base
            yield from (f"{base}.{alias.name}" for alias in statement.names)


def sources_of(module: str) -> dict[str, str] | None:
    """The text of a module and of all that it imports. None if that may not be the text that was imported."""
    sources: dict[str, str] = {}
    waiting = [module]
    while waiting:
        name = waiting.pop()
        if name in sources or name in _MACHINERY or name not in sys.modules:
            continue
        path = Path(sys.modules[name].__file__ or "")
        try:
            sources[name] = path.read_text(encoding="utf-8")
            if IMPORTED_AT <= path.stat().st_mtime <= time.time():
                return None
        except (OSError, ValueError):
            return None
        waiting += _imports(sources[name], sys.modules[name].__package__ or "")
    return sources


def digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:24]


def folder() -> Path | None:
    with contextlib.suppress(OSError, RuntimeError):
        base = os.environ.get("VCC_CACHE") or Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "vcc"
        Path(base).mkdir(parents=True, exist_ok=True)
        return Path(base)
    return None


@dataclass(frozen=True)
class Entry:
    folder: Path
    kernel: str
    """Its name, and a digest of its sources and compiler."""
    processor: str

    @property
    def path(self) -> Path:
        return self.folder / f"{self.kernel}-{self.processor}.kernel"

    @property
    def is_writable(self) -> bool:
        with contextlib.suppress(OSError), tempfile.TemporaryFile(dir=self.folder):
            return True
        return False

    @property
    def exists_for_another_processor(self) -> bool:
        return any(path != self.path for path in self.folder.glob(f"{self.kernel}-*.kernel"))

    def _checksum(self, code: bytes) -> bytes:
        return hashlib.sha256(self.path.name.encode() + code).digest()

    def read(self) -> bytes | None:
        """None if it is missing or damaged."""
        try:
            stored = self.path.read_bytes()
        except OSError:
            return None
        checksum, code = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
        return code if checksum == self._checksum(code) else None

    def write(self, code: bytes) -> None:
        """A full disk only costs the next run its time."""
        partial = self.path.with_suffix(f".{os.urandom(8).hex()}.partial")
        with contextlib.suppress(OSError):
            try:
                partial.write_bytes(self._checksum(code) + code)
                partial.replace(self.path)
            finally:
                partial.unlink(missing_ok=True)

    @contextlib.contextmanager
    def locked(self) -> Iterator[None]:
        """Where files can be locked, processes that need the same kernel wait for the first to compile it."""
        with contextlib.ExitStack() as stack:
            with contextlib.suppress(OSError, ImportError):
                import fcntl

                fcntl.flock(stack.enter_context(self.path.with_suffix(".lock").open("a")), fcntl.LOCK_EX)
            yield
