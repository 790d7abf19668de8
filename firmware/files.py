"""The node's files: a folder on littlefs, or on a computer. Names use `/` and are relative."""

import os
from errno import EEXIST, ENOENT

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator


class Files:
    """Each change is on flash when its call returns, and a power cut leaves it whole or undone."""

    def __init__(self, root: str = "") -> None:
        self.root = root + "/"

    def read(self, name: str) -> "bytes | None":
        """The file's content, or None if there is no such file."""
        try:
            with open(self.root + name, "rb") as file:
                return file.read(self.size(name))
        except OSError as error:
            if error.errno != ENOENT:
                raise
            return None

    def write(self, name: str, data: bytes) -> None:
        # littlefs makes a new file at once and fills it on closing; a rename is one step.
        path = self.root + name
        with open(path + ".new", "wb") as file:
            file.write(data)
        getattr(os, "replace", os.rename)(path + ".new", path)

    def append(self, name: str, data: bytes) -> None:
        """A power cut can leave a file that this call created empty."""
        with open(self.root + name, "ab") as file:
            file.write(data)

    def remove(self, name: str) -> None:
        os.remove(self.root + name)

    def size(self, name: str) -> int:
        return os.stat(self.root + name)[6]

    def make_folder(self, name: str) -> None:
        try:
            os.mkdir(self.root + name)
        except OSError as error:
            if error.errno != EEXIST:
                raise

    def names(self, folder: str) -> "Iterator[str]":
        """One at a time where possible: a list of a full log's names would strain the heap."""
        if hasattr(os, "ilistdir"):
            return (entry[0] for entry in os.ilistdir(self.root + folder))
        return iter(os.listdir(self.root + folder))
