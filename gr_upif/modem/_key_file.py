"""The file that holds a link's key, as 64 hexadecimal digits. No message here shows a key."""

import logging
import os
import re
import secrets
import shlex
import tempfile
from pathlib import Path
from typing import Literal

from gr_upif._files import read_text
from gr_upif.modem._sealing import KEY_SIZE

_DIGITS = re.compile(f"[0-9a-fA-F]{{{2 * KEY_SIZE}}}")
_MOST_BYTES = 4096
_log = logging.getLogger("gr_upif")

KeyChoice = str | os.PathLike[str] | Literal[False] | None


def key_file(path: str | os.PathLike[str] | None = None) -> Path:
    """That path, or else the user's own: `gr-upif/link.key` under `$XDG_CONFIG_HOME`."""
    if not path:
        folder = Path(os.environ.get("XDG_CONFIG_HOME", ""))
        return (folder if folder.is_absolute() else Path.home() / ".config") / "gr-upif/link.key"
    if _DIGITS.fullmatch(str(path).strip()):
        raise ValueError("give the name of a key file, and never the key itself")
    return Path(path).expanduser()


def make_key(path: str | os.PathLike[str] | None = None) -> bool:
    """Write a random key that only its owner can read, unless the file is there. True if new."""
    if (file := key_file(path)).exists():
        return False
    try:
        if file == key_file():
            file.parent.mkdir(0o700, parents=True, exist_ok=True)
        with tempfile.NamedTemporaryFile("w", dir=file.parent) as draft:
            print(secrets.token_hex(KEY_SIZE), file=draft, flush=True)
            os.fsync(draft.fileno())
            os.link(draft.name, file)  # two ends that start at once both get the first one's key
    except FileExistsError:
        return False
    except OSError as error:
        raise OSError(error.errno, f"cannot make the key: {error.strerror}", str(file)) from None
    return True


def read_key(path: str | os.PathLike[str] | None = None) -> bytes:
    """The 32 bytes in a key file, by default the user's own."""
    digits = "".join(read_text(file := key_file(path), _MOST_BYTES).split())
    if not _DIGITS.fullmatch(digits):
        raise ValueError(f"{file}: is no key file, which holds {2 * KEY_SIZE} hexadecimal digits")
    if os.name == "posix" and file.stat().st_mode & 0o044:
        _log.warning("others can read your key: chmod 600 %s", file)
    return bytes.fromhex(digits)


def load_key(name: KeyChoice) -> bytes | Literal[False]:
    """The key in that file, or in the user's, which is made if need be. False is an open link."""
    if name is False:
        return False
    if not isinstance(name, str | os.PathLike | None):
        raise ValueError("key must be a file's name, None for your own key file, or False")
    if (path := key_file(name)) != key_file() and not path.exists():
        raise ValueError(
            f"there is no key file {path}: copy the other end's, or make the link's first with"
            f" `(umask 077; openssl rand -hex 32 > {shlex.quote(str(path))})`"
        )
    if make_key(path):
        _log.warning("Made a key for the link. Copy %s to the other machine.", path)
    return read_key(path)
