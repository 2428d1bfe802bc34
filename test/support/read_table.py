"""Fetches a table as pandas and pyarrow users do, and prints what they get as JSON.

usage: read_table.py URL FORMAT
"""

import json
import sys
from urllib.request import urlopen

import pandas as pd
import pyarrow as pa

url, form = sys.argv[1:]
url = f"{url}&format={form}"
if form == "arrow":
    table = pa.ipc.open_stream(urlopen(url)).read_all()
    table.validate(full=True)
elif form == "parquet":
    table = pa.Table.from_pandas(pd.read_parquet(url, dtype_backend="pyarrow"), preserve_index=False)
else:
    table = pa.Table.from_pandas(pd.read_csv(url, float_precision="round_trip"), preserve_index=False)
    table = table.set_column(0, "time", table["time"].cast(pa.timestamp("ns", "UTC")))

types = {field.name: str(field.type) for field in table.schema}
table = table.set_column(0, "time", table["time"].cast(pa.int64()))
# As Python writes them, so that JavaScript rounds no integer and sees every NaN and -0.0.
cells = {name: [repr(cell) for cell in column] for name, column in table.to_pydict().items()}
print(json.dumps({"types": types, "cells": cells}))
