"""The .npy files that commands read and write."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from tokenize import TokenError
from typing import BinaryIO

import numpy as np

from ..files import whole_file


def load_array(option: str, path: str) -> np.ndarray:
    """Mapped, not read: the header's claims are checked against the file's size, and nothing is unpickled."""
    try:
        return np.lib.format.open_memmap(path, mode="r")
    except (ValueError, EOFError, OverflowError, SyntaxError, TokenError) as error:
        raise ValueError(f"{option} {path!r} is not a .npy file of numbers: {error}") from None


def refuse_overwriting(outputs: Iterable[str | Path | None], inputs: Iterable[str | Path | None]) -> None:
    seen = {Path(path).resolve() for path in inputs if path}
    for path in filter(None, outputs):
        if Path(path).resolve() in seen:
            raise ValueError(
                f"{str(path)!r} is named twice; writing it would destroy an input or another output"
            )
        seen.add(Path(path).resolve())


class RowWriter:
    """Appends rows to a complex64 .npy file whose length is known only at the end."""

    def __init__(self, file: BinaryIO, width: int) -> None:
        self._file, self._width, self.rows = file, width, 0
        self.write_header()

    def write(self, rows: np.ndarray) -> None:
        self._file.write(rows.astype("<c8").tobytes())
        self.rows += len(rows)

    def write_header(self) -> None:
        # It is padded to 128 bytes whatever the row count, so the last one can replace the first.
        header = {"descr": "<c8", "fortran_order": False, "shape": (self.rows, self._width)}
        self._file.seek(0)
        np.lib.format.write_array_header_1_0(self._file, header)


@contextmanager
def row_writer(path: str, width: int) -> Iterator[RowWriter]:
    with whole_file(path) as scratch, scratch.open("wb") as file:
        writer = RowWriter(file, width)
        yield writer
        writer.write_header()
