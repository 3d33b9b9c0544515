"""From a `Table` to a `Recording`: headers, columns, time and units."""
