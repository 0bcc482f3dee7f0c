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
    *, generator: PathLike | None = None, parity_check: PathLike | None = None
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
    matrix = _read(path, "G" if generator else "H")
    try:
        return MatrixCode(matrix) if generator else MatrixCode(parity_check=matrix)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _read(path: Path, variable: str) -> NDArray:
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
    return _read_table(path)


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


def _read_table(path: Path) -> NDArray:
    """One row a line. Comments, and lines of text above the numbers, are passed over."""
    text = _COMMENT.sub("", read_text(path))
    rows = [(line, _trim(cells)) for line, cells in split_rows(path, *_delimited(text))]
    read = number_reader(cell for _, cells in rows for cell in cells)
    numbers: list[list[float]] = []
    for line, cells in rows:
        values, wrong = [], []
        for cell in cells:
            try:
                values.append(read(cell))
            except ValueError:
                wrong.append(cell)
        if not values and not numbers:
            continue
        if wrong:
            raise InputError(f"{path}: line {line}: {wrong[0]!r:.40} is not a real number")
        if numbers and len(values) != len(numbers[0]):
            raise InputError(
                f"{path}: line {line} has {len(values)} numbers, not {len(numbers[0])}"
            )
        numbers.append(values)
    if not numbers:
        raise InputError(f"{path}: holds no rows of numbers")
    matrix = np.array(numbers)
    _refuse_labels(path, matrix)
    return matrix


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


def _refuse_labels(path: Path, matrix: NDArray) -> None:
    """A data frame's column numbers would pass for a row of the matrix."""
    counts_up = np.array_equal(matrix[0], np.arange(matrix.shape[1]))
    if counts_up and matrix.shape[1] > 2 and (matrix[1:] % 1).any():
        raise InputError(f"{path}: the first row counts 0, 1, 2, ... like a header; remove it")
