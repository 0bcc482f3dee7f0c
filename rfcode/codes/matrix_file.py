"""Reading a matrix from a .npy, .mat or text file."""

import re
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from rfcode.checks import InputError
from rfcode.codes.matrix import MatrixCode
from rfcode.files import PathLike, check_readable
from rfcode.media.text import number_reader, read_text, split_rows
from rfcode.numerics.frames import MAX_DENSE_LENGTH

# A spreadsheet's error, such as #DIV/0!, is a bad cell and not a comment.
_COMMENT = re.compile(r"(?<!\S)(%|#(?!N/A|[A-Z/0]+[!?]|#+[,;\t]))[^\r\n]*|^sep=.")


def load_code(
    *,
    generator: PathLike | None = None,
    parity_check: PathLike | None = None,
    keep_scale: bool = False,
) -> MatrixCode:
    """The `MatrixCode` whose G or H is in a .npy, .mat or text file.

    >>> np.savetxt("checks.txt", [[1, 1, 1, 1]])
    >>> load_code(parity_check="checks.txt")
    MatrixCode(n=3, m=4)
    """
    file = generator or parity_check
    if file is None or (generator and parity_check):
        raise InputError("give either a generator or a parity check, and not both")
    path = Path(file)
    remarks: list[str] = []
    matrix = _read(path, "G" if generator else "H", remarks)
    try:
        code = MatrixCode(
            **{"generator" if generator else "parity_check": matrix}, keep_scale=keep_scale
        )
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    code.notices = (*remarks, *code.notices)
    return code


def _read(path: Path, variable: str, remarks: list[str]) -> NDArray:
    check_readable(path)
    with path.open("rb") as file:
        start = file.read(16)
    # Version 4 has no signature, but it starts with zero bytes. Octave's .mat files are text.
    is_matlab = start.startswith(b"MATLAB") or (path.suffix.lower() == ".mat" and b"\0\0" in start)
    try:
        if start.startswith(b"\x93NUMPY"):
            return np.load(path, mmap_mode="r", allow_pickle=False)
        if is_matlab:
            return _read_matlab(path, variable)
    except InputError:
        raise
    except NotImplementedError:
        raise InputError(f"{path}: is a version 7.3 MAT-file; save it with -v7") from None
    except Exception as error:  # the readers raise many kinds of error on a damaged file
        raise InputError(f"{path}: is damaged or holds no plain matrix: {error}") from None
    return _read_table(path, remarks)


def _read_matlab(path: Path, variable: str) -> NDArray:
    import scipy.io
    import scipy.sparse

    shapes = {
        name: shape
        for name, shape, kind in scipy.io.whosmat(path, appendmat=False)
        if len(shape) == 2 and max(shape) > 1 and kind not in ("char", "cell", "struct")
    }
    if variable not in shapes:
        if len(shapes) != 1:
            found = ", ".join(shapes) or "none"
            raise InputError(f"{path}: needs one matrix, or one named {variable}; it has {found}")
        (variable,) = shapes
    if max(shapes[variable]) > MAX_DENSE_LENGTH:
        raise InputError(
            f"{path}: has shape {shapes[variable]}; the limit is {MAX_DENSE_LENGTH:,} a side"
        )
    matrix = scipy.io.loadmat(path, appendmat=False, variable_names=[variable])[variable]
    return matrix.toarray() if scipy.sparse.issparse(matrix) else matrix


def _read_table(path: Path, remarks: list[str]) -> NDArray:
    """One row a line. Comments, text above the numbers and labels are passed over."""
    text = _COMMENT.sub("", read_text(path))
    rows = [(line, _trim(cells)) for line, cells in split_rows(path, *_delimited(text))]
    read = number_reader(cell for _, cells in rows for cell in cells)

    def number(cell: str) -> float | None:
        try:
            return read(cell)
        except ValueError:
            return None

    table = [[number(cell) for cell in cells] for _, cells in rows]
    first = next((i for i, row in enumerate(table) if row.count(None) < len(row)), None)
    if first is None:
        raise InputError(f"{path}: holds no rows of numbers")
    top, left = _labels(table[first:], len(table[first - 1]) if first else 0)
    for is_dropped, what in (top, "row"), (left and table[-1][0] is not None, "column"):
        if is_dropped:
            remarks.append(f"{path}: the first {what} counts up, so it is taken for labels")
    body = [row[left:] for row in table[first + top :]]
    for (line, cells), values in zip(rows[first + top :], body, strict=True):
        if None in values:
            wrong = cells[left + values.index(None)]
            raise InputError(f"{path}: line {line}: {wrong!r:.40} is not a real number")
        if len(values) != len(body[0]):
            raise InputError(f"{path}: line {line} has {len(values)} numbers, not {len(body[0])}")
    return np.array(body)


def _labels(table: list[list[float | None]], names: int) -> tuple[int, int]:
    """How many rows and columns are labels, where `names` cells of text stand above them.

    Numbers that count up are labels if a heading leaves room for them, or if they are unlike the
    rest. In a matrix of large whole numbers, such as Vandermonde's, they are data.
    """
    rest = np.array([value for row in table[1:] for value in row[1:] if value is not None])

    def are_labels(values: list[float | None], is_placed: bool) -> bool:
        counts_up = len(values) > 2 and values in (
            [*range(len(values))],
            [*range(1, len(values) + 1)],
        )
        return counts_up and bool(
            is_placed or (rest % 1).any() or 2 * np.abs(rest).max(initial=0) < len(values)
        )

    width, head = len(table[-1]), table[0]
    has_corner = len(head) == width - 1 or head[0] is None
    top = len(table) > 1 and are_labels(head[head[0] is None :], has_corner)
    column = [row[0] for row in table[top:]]
    is_text = len(column) > 1 and column.count(None) == len(column)
    return int(top), int(is_text or are_labels(column, names == width - 1 or (top and has_corner)))


def _delimited(text: str) -> tuple[str, str]:
    """The text and its delimiter, judged by its last row."""
    text = re.sub(r";[ \t]*(?=[\r\n]|$)", "", text)  # as in a MATLAB literal
    last = next((line for line in reversed(text.splitlines()) if re.search(r"\d", line)), "")
    for delimiter in ";|":
        if delimiter in last:
            return text, delimiter
    # A space between two numbers, with no comma beside it, must be the delimiter.
    if "," in last and not re.search(r'[\d"]\s+["\d.+\-\N{MINUS SIGN}]', last):
        return text, ","
    return re.sub(r"[^\S\r\n]", " ", text), " "


def _trim(cells: list[str]) -> list[str]:
    filled = [place for place, cell in enumerate(cells) if cell]
    return cells[filled[0] : filled[-1] + 1]
