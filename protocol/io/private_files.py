"""Files that only their owner may use: keys, users and passwords. No error quotes one."""

import codecs
import os
import shlex
import stat
import tempfile
from pathlib import Path


class PrivateFileError(OSError):
    """A private file cannot be used. The text is one line that names it."""


def decode(raw: bytes, errors: str = "strict") -> str:
    """Read UTF-8, or what a Windows editor made of it: a byte-order mark, or UTF-16."""
    wide = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    return raw.decode("utf-16" if wide else "utf-8-sig", errors)


def read_private(path: Path, max_bytes: int = 1 << 20, errors: str = "strict") -> str:
    """Return the text of a file, unless others can use it too."""
    try:
        with path.open("rb") as file:
            mode = stat.S_IMODE(os.fstat(file.fileno()).st_mode)
            raw = file.read(max_bytes + 1)
    except OSError as error:
        raise PrivateFileError(f"cannot read {path}: {error.strerror}") from None
    if os.name == "posix" and mode & (stat.S_IRWXG | stat.S_IRWXO):
        remedy = f"run chmod 600 {shlex.quote(str(path))}"
        raise PrivateFileError(f"{path} is open to other users (mode {mode:04o}); {remedy}")
    if len(raw) > max_bytes:
        raise PrivateFileError(f"{path} is too large: it may hold {max_bytes >> 10} KiB at most")
    try:
        return decode(raw, errors)
    except UnicodeDecodeError:
        raise PrivateFileError(f"{path} is not UTF-8; save the file as UTF-8") from None


def write_private(path: Path, text: str, *, replace: bool = True) -> None:
    """Write a file whole or not at all, in a private folder if there is none yet."""
    target = path.resolve() if replace else path
    try:
        target.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        handle, name = tempfile.mkstemp(dir=target.parent, prefix=".draft-")  # with mode 0600
        draft = Path(name)
        try:
            with os.fdopen(handle, "wb") as file:
                file.write(text.encode())
                file.flush()
                os.fsync(handle)
            _put_in_place(draft, target, replace)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        taken = isinstance(error, FileExistsError) and os.path.lexists(target)
        cause = "it already exists, and is never overwritten" if taken else error.strerror
        raise PrivateFileError(f"cannot write {path}: {cause}") from None


def _put_in_place(draft: Path, target: Path, replace: bool) -> None:
    if not replace:
        os.link(draft, target)  # unlike a rename, a link never replaces a file
        return
    if target.exists() and (old := target.stat()).st_uid != draft.stat().st_uid:
        os.chown(draft, old.st_uid, old.st_gid)  # root must leave it to the service that owns it
    draft.replace(target)
