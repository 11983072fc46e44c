"""The rows of a long, regular text table, parsed by pandas.

The layout comes from the first lines. At the least sign that the rest is irregular this gives up,
and the whole file goes through the slow reader, which alone explains errors.
"""

import io
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._runtime import filters_lock
from ._cells import MISSING_LABELS, is_numeric, spread
from ._grid import Grid
from ._layout import is_summary_label
from ._numbers import find_decimal

HEAD_LINES = 1000


class IrregularError(Exception):
    """The slow reader must decide."""


def require(condition: object) -> None:
    if not condition:
        raise IrregularError


def head_of(data: bytes) -> bytes:
    """The first lines of a text that has more."""
    lines = data[: 2**22].split(b"\n", HEAD_LINES)
    require(len(lines) > HEAD_LINES and b"\0" not in lines[0] and lines[0][:4] != b"PK\x03\x04")
    return b"\n".join(lines[:-1])


@dataclass(frozen=True)
class Bulk:
    """A file whose first lines have given `head`."""

    data: bytes
    head: Grid
    delimiter: str

    def read(
        self, used: list[int], key: int | None, decimal: str, known: NDArray[np.float64]
    ) -> tuple[NDArray[np.float64], list[str], range]:
        """The `used` columns, the cells of column `key`, and the lines. They start with `known`."""
        first = self.head.lines[0]
        require(self.head.lines == list(range(first, HEAD_LINES + 1)))
        require(self.delimiter != ";" or find_decimal(self.head.columns[j] for j in used))
        body = self.data.split(b"\n", first - 1)[-1]
        rows = self._regular_rows(body)
        frame = self._parsed(body, rows, used, decimal)
        x = frame[used].to_numpy()
        # Some releases of pandas drop digits after many leading zeros.
        require(np.allclose(x[: len(known)], known, rtol=1e-12, atol=0, equal_nan=True))
        require(np.isfinite(x).all() or not (np.isinf(x).any() or np.isnan(x).all(axis=1).any()))
        for j in set(frame.columns) - set(used):
            cells = [cell.strip() for cell in spread(frame[j].tolist())]
            require(j == key or is_numeric(cells) == is_numeric(self.head.columns[j]))
        if 0 not in used:
            labels = (label.strip() for label in frame[0].unique())
            require(not any(map(is_summary_label, filter(lambda s: not s[:1].isdigit(), labels))))
        return x, [] if key is None else frame[key].tolist(), range(first, first + rows)

    def _regular_rows(self, body: bytes) -> int:
        """The number of lines, if they are plain ASCII with as many delimiters as they should."""
        require(body.isascii() and b"#" not in body and (b"/" not in body or b"//" not in body))
        codes = np.frombuffer(body, np.uint8)[: len(body) - _final_breaks(body)]
        breaks = int(np.count_nonzero(codes == ord("\n")))
        marks = np.count_nonzero(codes == ord(self.delimiter)) if self.delimiter.isascii() else 0
        controls = breaks * (1 + (b"\r" in body)) + marks * (self.delimiter == "\t")
        require(marks == (breaks + 1) * (len(self.head.columns) - 1))
        require(np.count_nonzero(codes < 32) == controls)
        return breaks + 1

    def _parsed(self, body: bytes, rows: int, used: list[int], decimal: str) -> Any:
        import pandas as pd

        width = len(self.head.columns)
        try:
            with filters_lock:
                frame = pd.read_csv(
                    io.BytesIO(body),
                    sep=self.delimiter if self.delimiter.isascii() else "\x1f",
                    header=None,
                    dtype={j: np.float64 if j in used else object for j in range(width)},
                    decimal=decimal,
                    skipinitialspace=True,
                    keep_default_na=False,
                    na_values=dict.fromkeys(used, sorted(MISSING_LABELS)),
                )
        except ValueError:
            raise IrregularError from None
        require(frame.shape == (rows, width))
        return frame


def _final_breaks(body: bytes) -> int:
    return len(body[-100:]) - len(body[-100:].rstrip(b"\r\n"))
