"""Parquet, through pyarrow."""

import io
from collections.abc import Sequence

from ident.logs.formats.frame import as_cells
from ident.logs.formats.library import parsing, require
from ident.logs.limits import check_size, check_unpacked
from ident.logs.options import ReadOptions
from ident.logs.table import Cells, Table


def read(data: bytes, options: ReadOptions) -> Table:
    """Only the columns that are wanted are unpacked."""
    parquet = require("pyarrow.parquet", "tables", "a Parquet file")
    with parsing("Parquet"):
        file = parquet.ParquetFile(io.BytesIO(data))
        about, fields = file.metadata, file.schema_arrow
        check_size(about.num_rows, len(fields))
        groups = range(about.num_row_groups)
        check_unpacked(sum(about.row_group(i).total_byte_size for i in groups), len(data))
        # pandas stores an unnamed index under this name.
        is_index = [field.name == "__index_level_0__" and "timestamp" in str(field.type) for field in fields]
        names = ["timestamp" if index else field.name for field, index in zip(fields, is_index, strict=True)]

    def load(wanted: Sequence[int], _: list[str]) -> list[Cells]:
        with parsing("Parquet"):
            return [as_cells(file.read([fields[index].name]).column(0).to_pandas()) for index in wanted]

    return Table(tuple(names), load)
