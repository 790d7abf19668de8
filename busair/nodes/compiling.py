"""The firmware as a node holds it: compiled by mpy-cross, except for the loader."""

import subprocess
import tempfile
from pathlib import Path

import mpy_cross

import firmware

_SOURCE = Path(firmware.__file__).parent
_LOADER = _SOURCE / "main.py"
_TYPES_ONLY = _SOURCE / "hardware.py"


def loader_source() -> bytes:
    """MicroPython looks for main.py under that name only."""
    return _LOADER.read_bytes()


def compile_firmware() -> dict[str, bytes]:
    """The files of one slot, by their names in it."""
    sources = sorted(set(_SOURCE.rglob("*.py")) - {_LOADER, _TYPES_ONLY})
    names = [source.relative_to(_SOURCE.parent).as_posix() for source in sources]
    return {
        name.removesuffix(".py") + ".mpy": compile_source(source.read_bytes(), name)
        for name, source in zip(names, sources, strict=True)
    }


def compile_source(source: bytes, name: str) -> bytes:
    """`name` is what tracebacks call the file."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "in.py").write_bytes(source)
        process = mpy_cross.run(
            *("-march=xtensawin", "-s", name, "-o", "out.mpy", "in.py"),
            cwd=folder,  # on Windows it cannot open a path beyond ASCII
            stderr=subprocess.PIPE,
            errors="replace",
        )
        complaint = process.communicate()[1]
        if process.returncode:
            raise RuntimeError(f"mpy-cross refuses {name}:\n{complaint}")
        return Path(folder, "out.mpy").read_bytes()
