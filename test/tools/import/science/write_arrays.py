"""Writes the files of arrays.test.ts into the current folder: the same columns as FITS and as Parquet."""

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from astropy.io import fits

START = 1_709_251_200


def write(name, rows, fits_columns, arrow_columns):
    times = START + np.arange(rows)
    table = fits.BinTableHDU.from_columns([fits.Column("UNIX_TIME", "D", "s", array=times), *fits_columns])
    table.writeto(f"{name}.fits")
    pq.write_table(pa.table({"time": pa.array(times, pa.timestamp("s", "UTC"))} | arrow_columns), f"{name}.parquet")


def fixed_lists(rows):
    return pa.FixedSizeListArray.from_arrays(rows.ravel(), rows.shape[1])


SINGLE = np.array([[0.1, 1, np.nan], [0.2, 2, -np.inf], [np.nan] * 3], np.float32)
DOUBLE = np.array([[0.1, -0.0], [0.2, 1e300], [0.3, np.nan]])
RAGGED = [[0.5], [], [1.5, np.nan, 2.5]]
GRID = np.arange(18, dtype=np.int16).reshape(3, 2, 3)
LONGS = [[2**53 + 1, None], [None, None], [-1, 0]]
FITS_LONGS = np.array([[-99 if cell is None else cell for cell in row] for row in LONGS])

write(
    "arrays",
    3,
    [
        fits.Column("single", "3E", array=SINGLE),
        fits.Column("double", "2D", array=DOUBLE),
        fits.Column("ragged", "PE()", array=RAGGED),
        fits.Column("ragged_long", "QD()", array=RAGGED),
        fits.Column("grid", "6I", dim="(3,2)", array=GRID),
        fits.Column("longs", "2K", null=-99, array=FITS_LONGS),
    ],
    {
        "single": fixed_lists(SINGLE),
        "double": fixed_lists(DOUBLE),
        "ragged": pa.array(RAGGED, pa.list_(pa.float32())),
        "ragged_long": pa.array(RAGGED, pa.large_list(pa.float64())),
        "grid": pa.array(GRID.tolist(), pa.list_(pa.list_(pa.int16(), 3), 2)),
        "longs": pa.array(LONGS, pa.list_(pa.int64())),
    },
)

NOISE = np.random.default_rng(1).normal(0, 1, (2000, 256)).astype(np.float32)
write("noise", len(NOISE), [fits.Column("noise", "256E", array=NOISE)], {"noise": fixed_lists(NOISE)})
NOISE.astype("<f4").tofile("noise.raw")
