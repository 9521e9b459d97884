"""A directory has one writer at a time, who holds the file `.lock`.

The holder creates the file, takes the kernel's lock on it, signs it with its host and process, and touches
it every few seconds. The kernel's lock ends with its holder, however that dies. But some file systems have
no locks, and some lock within each host only. So a holder on another host, or one that has not signed,
is judged by its heartbeat. Hosts' clocks may differ, so a writer never trusts the file's date alone: it
watches the file, and takes it over only after it has seen it lie still.
"""

import contextlib
import errno
import fcntl
import json
import logging
import os
import socket
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

from nonlocal_sphere.errors import NlsphereError, ResourceError
from nonlocal_sphere.storage.files import cannot_write
from nonlocal_sphere.storage.memory import is_in_memory

log = logging.getLogger(__name__)

LOCK = ".lock"
_HEARTBEAT_SECONDS = 5.0
"""The holder touches the file this often. Earlier releases, which may share a directory, do the same."""
_STALE_SECONDS = 60.0
"""A file that lies still this long has no holder. The margin is for a file server that stalls."""
_WATCH_SECONDS = 15.0
"""A file whose date says that it is stale is still watched for three heartbeats, as the date may be wrong."""
_SETTLE_SECONDS = 0.5
"""A rival needs far less than this between its last look at a stale file and its signature there."""
_NOTICE_SECONDS = 2.0
"""A longer watch is announced, since it would look like a hang."""
_POLL_SECONDS = 0.05
_SIGNATURE_BYTES = 4096
"""This is room for any host's name."""
_MOST_WATCHES = 128
"""Each lock that is watched takes a thread and an open file, and some systems allow only 256 open files."""


class _Sighting(NamedTuple):
    """A sighting is what a lock file shows at one moment. A heartbeat or a new holder changes it."""

    inode: int
    touched: float
    signature: bytes

    @classmethod
    def of(cls, descriptor: int) -> "_Sighting":
        status = os.fstat(descriptor)
        try:
            signature = os.pread(descriptor, _SIGNATURE_BYTES, 0)
        except PermissionError:  # On SMB, a lock also keeps readers out.
            signature = b""
        return cls(status.st_ino, status.st_mtime, signature)

    def age(self) -> float:
        """Return the seconds since the last heartbeat, which are wrong by the difference of two clocks."""
        return time.time() - self.touched

    def owner(self) -> tuple[str, int] | None:
        try:
            record = json.loads(self.signature)
            return record["host"], int(record["pid"])
        except (ValueError, KeyError, TypeError):
            return None

    def holder(self) -> str:
        owner = self.owner()
        return f"process {owner[1]} on {owner[0]}" if owner else "another process"

    def local_pid(self) -> int | None:
        """Return the holder's process number, if it is known to be on this host."""
        owner = self.owner()
        return owner[1] if owner and owner[0] == socket.gethostname() else None

    def holder_lives(self, granted: bool | None) -> bool | None:
        """Say whether the holder lives, as far as this host knows. None leaves it to the heartbeat."""
        if granted is False:
            return True
        if (pid := self.local_pid()) is None:
            return None
        if granted or not _is_running(pid):
            return False
        return True if self.age() < _STALE_SECONDS else None  # Its number may have gone to a new process.


class _Claim:
    """A claim is one writer's effort to get the lock. It remembers what it has seen of the holder."""

    def __init__(self, path: Path) -> None:
        self._path = path
        record = {"host": socket.gethostname(), "pid": os.getpid(), "token": os.urandom(8).hex()}
        self._signature = json.dumps(record).encode()
        self._still_since = time.monotonic()
        self._has_changed = False
        self.seen: _Sighting | None = None
        self.has_live_rival = False

    def attempt(self) -> int | None:
        """Return the descriptor of the lock file if it is now ours."""
        try:
            descriptor = os.open(self._path, os.O_RDWR | os.O_CREAT | os.O_EXCL, 0o666)
            take = self._take_new
        except FileExistsError:
            try:
                descriptor = os.open(self._path, os.O_RDWR)  # Opening makes NFS fetch the file anew.
            except FileNotFoundError:
                if self._path.is_symlink():
                    raise
                return None
            take = self._take_over
        is_ours = False
        try:
            is_ours = take(descriptor)
        finally:
            if not is_ours:
                os.close(descriptor)
        return descriptor if is_ours else None

    def release(self, descriptor: int) -> None:
        """Remove the file, unless another writer took it over while this process was suspended."""
        with contextlib.suppress(OSError):
            if _is_at(descriptor, self._path):
                sighting = _Sighting.of(descriptor)
                if sighting.signature == self._signature or sighting.owner() is None:
                    self._path.unlink()
        os.close(descriptor)

    def _take_new(self, descriptor: int) -> bool:
        if _try_flock(descriptor, fcntl.LOCK_EX) is False:  # Someone is looking at it just now.
            self._path.unlink(missing_ok=True)
            return False
        with contextlib.suppress(OSError):  # On a full disk, --overwrite must still be able to make room.
            self._sign(descriptor)
        return True

    def _take_over(self, descriptor: int) -> bool:
        """Sign the file if its holder is dead.

        Rivals on other hosts may do so at the same moment. As in Fischer's protocol for mutual exclusion,
        each then waits until all have signed, and the one whose signature remains has the lock.
        """
        granted = _try_flock(descriptor, fcntl.LOCK_EX)
        sighting = _Sighting.of(descriptor)
        if sighting != self.seen:
            self._has_changed = self.seen is not None
            self.seen, self._still_since = sighting, time.monotonic()
        watched, lives = time.monotonic() - self._still_since, sighting.holder_lives(granted)
        # The kernel's lock on another host's file may be no more than the glance of a reader or a rival.
        is_certain = sighting.local_pid() is not None or watched >= _STALE_SECONDS
        self.has_live_rival = self._has_changed or (lives is True and is_certain)
        is_stale = watched >= _WATCH_SECONDS and max(watched, sighting.age()) >= _STALE_SECONDS
        if lives or (lives is None and not is_stale) or not _is_at(descriptor, self._path):
            return False
        self._sign(descriptor)
        # The kernel keeps out this host's rivals, and no other host's can have watched so fresh a file.
        if granted and lives is False and sighting.age() < _WATCH_SECONDS - _SETTLE_SECONDS:
            return True
        os.fsync(descriptor)
        time.sleep(_SETTLE_SECONDS)
        return _is_at(descriptor, self._path) and _Sighting.of(descriptor).signature == self._signature

    def _sign(self, descriptor: int) -> None:
        """Pad the signature to cover an earlier one. Cutting the file instead could cut a rival's."""
        self._signature = self._signature.ljust(os.fstat(descriptor).st_size)[:_SIGNATURE_BYTES]
        os.pwrite(descriptor, self._signature, 0)


@contextlib.contextmanager
def locked(
    directory: Path, patience: float = 2.0, waiting: Callable[[], None] = lambda: None
) -> Iterator[None]:
    """Hold the directory's lock, after waiting `patience` seconds for a reader's glance or a dying writer.

    A holder that may be dead is watched for longer, until it beats or its lock goes stale.
    `waiting` is called meanwhile, and may raise.
    """
    claim, start, has_told = _Claim(directory / LOCK), time.monotonic(), False
    try:
        while (descriptor := claim.attempt()) is None:
            waited, holder = time.monotonic() - start, claim.seen.holder() if claim.seen else "a writer"
            if claim.has_live_rival and waited >= patience:
                raise ResourceError(
                    f"{directory}: it is in use by {holder}. "
                    "Wait for that run to end, or choose another --out."
                )
            if waited > _NOTICE_SECONDS and not (claim.has_live_rival or has_told):
                log.info(f"{directory}: waiting up to a minute to see whether {holder} still writes there.")
                has_told = True
            waiting()
            time.sleep(_POLL_SECONDS)
    except OSError as error:
        raise cannot_write(directory, error) from None
    released = threading.Event()
    heart = threading.Thread(target=_beat, args=(descriptor, released), daemon=True)
    heart.start()
    try:
        yield
    finally:
        released.set()
        heart.join()
        claim.release(descriptor)


def remove_dead_locks(directories: Iterable[Path], waiting: Callable[[], None]) -> None:
    """Watch the locks of many directories at once, which spares each later writer a watch of its own."""

    def remove(directory: Path) -> None:
        with contextlib.suppress(NlsphereError), locked(directory, 0, waiting):
            pass

    with ThreadPoolExecutor(_MOST_WATCHES) as pool:
        list(pool.map(remove, [directory for directory in directories if (directory / LOCK).exists()]))


def is_locked(directory: Path) -> bool:
    """Say whether a live process seems to write there. A reader does not wait, so it trusts the clocks."""
    if is_in_memory(directory):  # Its state is "running" only while it is.
        return True
    try:
        with (directory / LOCK).open("rb") as file:
            granted = _try_flock(file.fileno(), fcntl.LOCK_SH)
            sighting = _Sighting.of(file.fileno())
    except OSError:
        return False
    lives = sighting.holder_lives(granted)
    return sighting.age() < _STALE_SECONDS if lives is None else lives


def _try_flock(descriptor: int, mode: int) -> bool | None:
    """Say whether the lock was granted, or return None where there are no locks."""
    try:
        fcntl.flock(descriptor, mode | fcntl.LOCK_NB)
    except OSError as error:
        return False if error.errno in (errno.EAGAIN, errno.EACCES) else None
    return True


def _is_at(descriptor: int, path: Path) -> bool:
    """Say whether the path still names this file. Opening it makes NFS drop what it has cached of it."""
    try:
        with path.open("rb") as file:
            return os.path.sameopenfile(descriptor, file.fileno())
    except FileNotFoundError:
        return False


def _is_running(pid: int) -> bool:
    try:
        os.kill(pid, 0)
    except OSError as error:
        return error.errno == errno.EPERM
    return True


def _beat(descriptor: int, released: threading.Event) -> None:
    while not released.wait(_HEARTBEAT_SECONDS):
        with contextlib.suppress(OSError):
            os.utime(descriptor)
