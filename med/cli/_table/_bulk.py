"""The rows of a long, regular text table, parsed by pandas.

The layout comes from the first lines. At the least sign that the rest is irregular this gives up,
and the whole file goes through the slow reader, which alone explains errors.
"""

import io
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._runtime import filters_lock
from ._cells import MISSING_LABELS, evenly_spaced, is_numeric
from ._columns import reason_to_skip
from ._grid import Grid, are_row_names
from ._layout import is_summary_label
from ._numbers import find_decimal
from ._options import Options
from ._split import records

HEAD_LINES = 1000  # the slow reader sees these, and finds the layout from them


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
    options: Options

    @property
    def delimiter(self) -> str:
        return self.options.delimiter or ""

    def read(
        self, used: list[int], by: int | None, decimal: str, head_values: NDArray[np.float64]
    ) -> tuple[NDArray[np.float64], list[str], range]:
        """The values of the `used` columns, the cells of column `by`, and the line of each row.

        The values must start with `head_values`, which the slow reader found in the first lines.
        """
        first = self.head.lines[0]
        require(self.head.lines == list(range(first, HEAD_LINES + 1)))
        *above, body = self.data.split(b"\n", first - 1)
        if self.head.top < first:  # the header must not come again
            require(b"\n" + above[self.head.top - 1].strip() not in body)
        ends = self._line_ends(body)
        frame = self._parsed(body, len(ends), used, decimal)
        x = frame[used].to_numpy()
        require(np.array_equal(x[: len(head_values)], head_values, equal_nan=True))
        require(np.isfinite(x).all() or not (np.isinf(x).any() or np.isnan(x).all(axis=1).any()))
        self._require_full_rows(body, ends, frame[frame.columns[-1]])
        texts = {j: list(map(str.strip, frame[j].tolist())) for j in frame if j not in used}
        self._require_same_decimal(body, used, decimal, texts)
        lines = range(first, first + len(ends))
        self._require_same_columns(texts, by, lines)
        # The label of a row is its first cell that is not empty.
        unlabelled = np.arange(len(x))
        for j in frame:
            if j in used:
                unlabelled = unlabelled[np.isnan(x[unlabelled, used.index(j)])]
            else:
                cells = np.array(texts[j], dtype=object)[unlabelled]
                require(not any(map(is_summary_label, set(cells))))
                unlabelled = unlabelled[cells == ""]
            if not len(unlabelled):
                break
        return x, [] if by is None else texts[by], lines

    def _line_ends(self, body: bytes) -> NDArray[np.intp]:
        """Where the lines end, if each is plain ASCII with as many delimiters as it should have."""
        require(body.isascii() and b"#" not in body and (b"/" not in body or b"//" not in body))
        codes = np.frombuffer(body, np.uint8)[: len(body) - _final_breaks(body)]
        ends = np.append(np.flatnonzero(codes == ord("\n")), len(codes))
        marks = np.flatnonzero(codes == (ord(self.delimiter) if self.delimiter.isascii() else 0))
        per_line = np.diff(np.searchsorted(marks, ends), prepend=0)
        require((per_line == len(self.head.columns) - 1).all())
        controls = (len(ends) - 1) * (1 + (b"\r" in body)) + len(marks) * (self.delimiter == "\t")
        require(np.count_nonzero(codes < 32) == controls)
        return ends

    def _require_full_rows(self, body: bytes, ends: NDArray[np.intp], last_column: Any) -> None:
        """pandas pads a short row, which a quoted delimiter or a double space can disguise."""
        if b'"' in body or self.delimiter == " ":
            starts = np.append(0, ends[:-1] + 1)
            padded = np.flatnonzero(last_column.isna() | (last_column == ""))
            lines = (body[starts[i] : ends[i]].decode() for i in padded)
            width = len(self.head.columns)
            require(all(len(cells) == width for cells in records(lines, self.delimiter)))

    def _require_same_decimal(
        self, body: bytes, used: list[int], decimal: str, texts: dict[int, list[str]]
    ) -> None:
        """Later lines must not call the decimal mark into question."""
        other = "," if decimal == "." else "."
        require(decimal != self.delimiter)
        if other != self.delimiter and (count := body.count(other.encode())):
            # Some releases of pandas take a point whatever the decimal mark.
            require(count == sum("".join(cells).count(other) for cells in texts.values()))
        if not (self.options.decimal or find_decimal(self.head.columns[j] for j in used)):
            require(decimal == "." and self.delimiter != ";")
            require(find_decimal(c for c in texts.values() if "," in "".join(c)) is None)

    def _require_same_columns(
        self, texts: dict[int, list[str]], by: int | None, lines: range
    ) -> None:
        """The columns that were left out must be of the kind that the first lines suggested."""
        head = self.head
        if head.names and not head.names[0]:
            require(0 in texts and are_row_names(texts[0]) == are_row_names(head.columns[0]))
        columns = [texts.get(j, cells) for j, cells in enumerate(head.columns)]
        whole = replace(head, columns=columns, lines=list(lines))
        for j, cells in texts.items():
            require(any(cells) == any(head.columns[j]))
            require(is_numeric(evenly_spaced(cells)) == is_numeric(head.columns[j]))
            if j != by and not self.options.columns:
                require(reason_to_skip(whole, j) == reason_to_skip(head, j))

    def _parsed(self, body: bytes, rows: int, used: list[int], decimal: str) -> Any:
        import pandas as pd

        width = len(self.head.columns)
        # Before 3.1, pandas drops digits unless told not to. Since then, the option is deprecated.
        release = tuple(map(int, pd.__version__.split(".")[:2]))
        exact = {"float_precision": "round_trip"} if release < (3, 1) else {}
        try:
            with filters_lock:
                frame = pd.read_csv(
                    io.BytesIO(body),
                    sep=self.delimiter if self.delimiter.isascii() else "\x1f",
                    header=None,
                    dtype={j: np.float64 if j in used else object for j in range(width)},
                    decimal=decimal,
                    low_memory=False,  # in chunks, a run of True would be read as ones
                    skipinitialspace=True,
                    keep_default_na=False,
                    na_values=dict.fromkeys(used, sorted(MISSING_LABELS)),
                    **exact,
                )
        except ValueError:
            raise IrregularError from None
        require(frame.shape == (rows, width))
        return frame


def _final_breaks(body: bytes) -> int:
    return len(body[-100:]) - len(body[-100:].rstrip(b"\r\n"))
