"""The columns of a Parquet file."""

import io

import numpy as np
import pandas as pd

from countinar.core._errors import FileFormatError, LimitError
from countinar.core._lazy import import_extra
from countinar.core._limits import check_limit
from countinar.io._source import TOO_LARGE, Limits
from countinar.io.tables._table import Column, Table
from countinar.io.text._cells import cell_text
from countinar.io.text._strings import quote


def is_parquet(content: bytes) -> bool:
    """Whether the content begins as a Parquet file does."""
    return content.startswith(b"PAR1\x15") or content[:4] == content[-4:] == b"PAR1"


def read_parquet(content: bytes, limits: Limits) -> Table:
    """The table, with any index that pandas stored as its first columns. Lines are rows from 1."""
    parquet = import_extra("pyarrow.parquet", "parquet", "Reading a Parquet file")
    try:
        file = parquet.ParquetFile(io.BytesIO(content))
        n_rows, n_columns = file.metadata.num_rows, file.metadata.num_columns
        check_limit(n_rows, limits.rows, "The number of rows in the file", TOO_LARGE)
        check_limit(n_rows * n_columns, limits.cells, "The number of cells in the file", TOO_LARGE)
        texts = [field.name for field in file.schema_arrow if "string" in str(field.type)]
        frame = pd.read_parquet(io.BytesIO(content), engine="pyarrow", read_dictionary=texts)
        named = list(frame.items())
        if any(frame.index.names) or not pd.api.types.is_integer_dtype(frame.index):
            levels = map(frame.index.get_level_values, range(frame.index.nlevels))
            named[:0] = [(level.name, level) for level in levels]
        columns = [_encode(values) for _, values in named]
    except LimitError:
        raise
    except Exception as error:  # a damaged file can raise nearly anything in its reader
        raise FileFormatError(
            f"The Parquet file is damaged or holds nested columns ({quote(str(error))}). Save it "
            "again as a flat table."
        ) from error
    if not n_rows or not columns:
        raise FileFormatError("The file holds no data. Check that it was saved completely.")
    names = [cell_text(name) for name, _ in named]
    return Table(names, columns, np.arange(1, n_rows + 1, dtype=np.int32))


def _encode(values: pd.Series | pd.Index) -> Column:
    codes, distinct = values.factorize()
    labels = [int(value) if isinstance(value, bool) else value for value in distinct.tolist()]
    return Column.from_codes([*map(cell_text, labels), ""], codes)  # a null has the code -1
