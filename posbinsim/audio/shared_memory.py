"""Memory that two processes share, and that vanishes with them however they end."""

import mmap
import os
import secrets
import sys
import tempfile


class SharedRegion:
    """The parent's side. A child that inherits `descriptors` maps the same memory by `token`."""

    def __init__(self) -> None:
        self.descriptors: tuple[int, ...] = ()
        if sys.platform == "win32":
            self.token = f"posbinsim-{secrets.token_hex(16)}"
            return
        if sys.platform == "linux":
            descriptor = os.memfd_create("posbinsim")
        else:
            descriptor, path = tempfile.mkstemp(prefix="posbinsim-")
            os.unlink(path)  # noqa: PTH108
        self.descriptors = (descriptor,)
        self.token = str(descriptor)

    def allocate(self, n_bytes: int) -> mmap.mmap:
        for descriptor in self.descriptors:
            os.ftruncate(descriptor, n_bytes)
        return map_region(self.token, n_bytes)

    def close(self) -> None:
        descriptors, self.descriptors = self.descriptors, ()
        for descriptor in descriptors:
            os.close(descriptor)


def map_region(token: str, n_bytes: int) -> mmap.mmap:
    if sys.platform == "win32":
        return mmap.mmap(-1, n_bytes, tagname=token)
    return mmap.mmap(int(token), n_bytes)
