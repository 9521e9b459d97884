"""A cache of machine code on disk.

An entry is named by a hash of all that went into it, and is renamed into place with a checksum.
So an upgrade never runs stale code, racing processes write the same entry, and a damaged entry is
compiled again. Where no folder is writable, every process compiles for itself.
"""

import contextlib
import hashlib
import os
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

_CHECKSUM_BYTES = hashlib.sha256().digest_size


def cached(key: bytes, build: Callable[[], bytes]) -> bytes:
    """What `build` returned for this key before, or else returns now."""
    name = hashlib.sha256(key).hexdigest()[:32] + ".bin"
    for folder in _folders():
        with contextlib.suppress(OSError):
            stored = (folder / name).read_bytes()
            checksum, code = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
            if hashlib.sha256(code).digest() == checksum:
                return code
    code = build()
    for folder in _folders():
        with contextlib.suppress(OSError):
            _store(folder / name, hashlib.sha256(code).digest() + code)
            break
    return code


def _folders() -> Iterator[Path]:
    """Candidates, best first. We run what they hold, so the one in a shared place must be private."""
    if chosen := os.environ.get("NLSPHERE_CACHE_DIR"):
        yield Path(chosen)
        return
    if numba_cache := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(numba_cache) / "nlsphere"
    else:
        home_cache = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))
        if home_cache.is_absolute():
            yield home_cache / "nlsphere"
    with contextlib.suppress(OSError):
        private = Path(tempfile.gettempdir()) / f"nlsphere-{os.getuid()}"
        private.mkdir(mode=0o700, exist_ok=True)
        status = private.lstat()
        if status.st_uid == os.getuid() and not status.st_mode & 0o077:
            yield private


def _store(path: Path, content: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_suffix(f".{os.urandom(8).hex()}.tmp")
    try:
        partial.write_bytes(content)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
