"""Keep the machine code of kernels on the disk, in one file for each signature.

numba's own cache has an index, on which processes race, and is not read where it cannot be written.
The private parts of numba that this needs are used here alone.
"""

from __future__ import annotations

import hashlib
import pickle
import sys
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core import caching, compiler, serialize
from numba.misc.appdirs import AppDirs

_PACKAGE = Path(__file__).parent
_KERNEL_PACKAGES = ("grid", "objectives", "search", "short_circuit", "sweep")
"""Where kernels are, and all the functions and constants that they use."""
_CHECKSUM_BYTES = hashlib.sha256().digest_size


class KernelCache(caching.NullCache):
    """The files of one kernel. numba calls `load_overload` and `save_overload`."""

    def __init__(self, kernel: Any) -> None:
        self._kernel = kernel

    def load_overload(self, signature: Any, context: Any) -> Any:
        if (stored := self.read(signature)) is None:
            return None
        context.refresh()
        return compiler.CompileResult._rebuild(context, *pickle.loads(stored))

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if (folder := writable_folder()) is None:
            return
        stored = serialize.dumps(compiled._reduce())
        draft = folder / f"{uuid.uuid4().hex}.tmp"
        with suppress(OSError):  # a full disk must not end a study
            try:
                folder.mkdir(parents=True, exist_ok=True)
                draft.write_bytes(hashlib.sha256(stored).digest() + stored)
                draft.replace(folder / self._file_name(signature))
            finally:
                draft.unlink(missing_ok=True)

    def read(self, signature: Any) -> bytes | None:
        """The stored code for a signature. None if it is missing or damaged."""
        for folder in _folders():
            with suppress(OSError):
                content = (folder / self._file_name(signature)).read_bytes()
                checksum, stored = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
                if hashlib.sha256(stored).digest() == checksum:
                    return stored
        return None

    def _file_name(self, signature: Any) -> str:
        function, processor = self._kernel.py_func, self._kernel.targetctx.codegen().magic_tuple()
        key = repr((function.__module__, [*map(str, signature)], processor))
        return f"{function.__name__}-{_digest(key.encode())}.nbc"


def keep_on_disk(kernel: Any) -> None:
    kernel._cache = KernelCache(kernel)


def is_stored(kernel: Any, signature: Any) -> bool:
    return KernelCache(kernel).read(signature) is not None


def places() -> Iterator[Path]:
    """The folders that may hold kernels, in the order of preference."""
    if numba.config.CACHE_DIR:
        yield Path(numba.config.CACHE_DIR).absolute()
    yield _PACKAGE / "__pycache__"
    if (own := Path(AppDirs("numba", appauthor=False).user_cache_dir)).is_absolute():
        yield own  # a user without a home has a literal ~ instead


@cache
def writable_folder() -> Path | None:
    """The folder that takes new kernels. None if no place can be written."""
    for folder in map(_of_this_version, places()):
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return folder
    return None


def _folders() -> Iterator[Path]:
    """The folders to read: none after the writable one, so that it gets all that it lacks."""
    for folder in map(_of_this_version, places()):
        yield folder
        if folder == writable_folder():
            return


def _of_this_version(place: Path) -> Path:
    return place / f"pp_reconfig-{_version()}"


@cache
def _version() -> str:
    """A digest of the kernels' sources and their compiler, whatever their paths and dates."""
    sources = [path for name in _KERNEL_PACKAGES for path in (_PACKAGE / name).rglob("*.py")]
    sources += [_PACKAGE / "_compile.py", Path(__file__)]
    python = sys.implementation.cache_tag, getattr(sys, "abiflags", "")
    tools = repr((python, numba.__version__, llvmlite.__version__, np.__version__))
    return _digest(b"".join([tools.encode(), *(path.read_bytes() for path in sorted(sources))]))


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]


# An upgrade while this process runs must not file its kernels under the new sources.
_version()
