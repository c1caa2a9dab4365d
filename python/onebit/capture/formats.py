"""The formats that can be read, and how to tell which one a file has."""

import errno
import os
from pathlib import Path

from . import file_meta, mat, npy, packed, sigmf_reader
from .archives import SNIFF_BYTES, is_archive
from .base import Capture
from .interleaved import RAW_DATATYPES, open_raw
from .messages import option, quoted, warn
from .options import ReadOptions
from .sigmf_reader import ARCHIVE, COLLECTION, DATA, META
from .storage import Disk

_READERS = {
    "sigmf": sigmf_reader.open_sigmf,
    "file_meta": file_meta.open_file_meta,
    "npy": npy.open_npy,
    "mat": mat.open_mat,
    "packed": packed.open_packed,
}
FORMATS = (*_READERS, *RAW_DATATYPES)

_DECISIVE_ENDINGS = {META: "sigmf", DATA: "sigmf", COLLECTION: "sigmf", packed.SIDECAR: "packed"}
_ENDINGS = {
    ending: format
    for format, endings in {
        "sigmf": (ARCHIVE,),
        "npy": (".npy", ".npz"),
        "mat": (".mat",),
        "packed": (".packed", ".1bit"),
        "cf32": (".cf32", ".fc32", ".cfile"),
        "cf64": (".cf64", ".fc64"),
        "sc16": (".sc16", ".cs16", ".ci16"),
        "sc8": (".sc8", ".cs8", ".ci8"),
        "cu8": (".cu8",),
    }.items()
    for ending in endings
}
_ARCHIVE_ENDINGS = (".gz", ".tgz", ".xz", ".bz2", ".zip", ".tar")


def existing_path(disk: Disk, path: Path) -> Path:
    """`path`, or the SigMF file that it is the base name of."""
    if os.path.lexists(path) and not path.is_dir():
        return path
    if path.name:
        for ending in (META, COLLECTION, ARCHIVE):
            if found := disk.find(path.with_name(path.name + ending)):
                return found
    if path.is_dir():
        raise ValueError(f"{quoted(path)} is a folder; name a recording's file")
    raise FileNotFoundError(errno.ENOENT, os.strerror(errno.ENOENT), os.fspath(path))


def open_file(disk: Disk, path: Path, format: str | None, options: ReadOptions) -> Capture:
    if format is None:
        format = _detect(disk, path)
    elif format in (*RAW_DATATYPES, "packed") and (marked := _by_content(disk, path)):
        warn(f"{quoted(path)} looks like {marked}, but is read as bare {format}, its header included")
    if format in RAW_DATATYPES:
        return open_raw(disk.open(path), format, options)
    return _READERS[format](disk, path, options)


def _by_content(disk: Disk, path: Path) -> str | None:
    head = disk.open(path).read(0, SNIFF_BYTES)
    if head.startswith(npy.MAGIC):
        return "npy"
    if head.startswith(mat.MAGIC):
        return "mat"
    if file_meta.starts_with_header(head):
        return "file_meta"
    # A few bytes of magic can also begin raw samples, so the name must agree.
    if is_archive(head) and path.suffix.lower() in _ARCHIVE_ENDINGS:
        return "sigmf"
    return "sigmf" if path.suffix.lower() in (META, COLLECTION) else None


def _detect(disk: Disk, path: Path) -> str:
    """What the file or its companion says comes before what its name suggests."""
    ending = path.suffix.lower()
    if format := _DECISIVE_ENDINGS.get(ending) or _by_content(disk, path):
        return format
    if disk.find(packed.sidecar_path(path)):
        return "packed"
    if file_meta.find_detached(disk, path):
        return "file_meta"
    if sigmf_reader.find_meta(disk, path):
        return "sigmf"
    if ending in _ENDINGS:
        return _ENDINGS[ending]
    raise ValueError(
        f"cannot tell the format of {quoted(path)} from its name or content; give {option('format')}, one of "
        f"{', '.join(FORMATS)}. A File Sink writes cf32, UHD's rx_samples_to_file sc16"
    )
