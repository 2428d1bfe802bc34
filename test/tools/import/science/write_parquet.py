"""Writes the Parquet files of parquet.test.ts into the current folder."""

import datetime as dt
import json
import uuid
import warnings
from decimal import Decimal
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

NOON = 1_709_294_400
TIME = pa.array([NOON, NOON + 60], pa.timestamp("s", "UTC"))


def write(name, columns, **options):
    pq.write_table(pa.table(columns), f"{name}.parquet", **options)


def nanoseconds(unit, zone=None):
    per_second = {"ms": 10**3, "us": 10**6, "ns": 10**9}[unit]
    return pa.array([(NOON * 10**9 + 123_456_789) * per_second // 10**9, -1], pa.timestamp(unit, zone))


write("stamps", {unit: nanoseconds(unit, "Asia/Tokyo") for unit in ["ms", "us", "ns"]} | {"wall": nanoseconds("us")})
write("int96", {"a": nanoseconds("ns", "UTC"), "b": nanoseconds("ns")}, use_deprecated_int96_timestamps=True)
DATES = [dt.date(2024, 3, 1), dt.date(2024, 3, 2)]
write("days", {"day": DATES, "rain": [0.5, 1.5]})
write("date-and-clock", {"date": DATES, "clock": [dt.time(12, 0, 0, 250_000), dt.time(1, 2)], "rain": [0.5, 1.5]})
write("other-stamp", {"time": [NOON, NOON + 60], "calibrated": pa.array([0, 0], pa.timestamp("s")), "rain": [0.5, 1.5]})

TYPES = {
    "time": TIME,
    "f64": [21.0, float("nan")],
    "f32": pa.array([0.1, None], pa.float32()),
    "f16": np.array([0.1, -np.inf], np.float16),
    "i8": pa.array([-128, None], pa.int8()),
    "u32": pa.array([2**32 - 1, 0], pa.uint32()),
    "i64": [-(2**63), 2**53 + 1],
    "u64": pa.array([2**64 - 1, None], pa.uint64()),
    "flag": [True, None],
    "text": ["007", "\ufeffé"],
    "mode": pa.array(["stow", None]).dictionary_encode(),
    "price": pa.array([Decimal("-0.3"), Decimal("1234567.1")], pa.decimal128(9, 1)),
    "count": pa.array([Decimal(10**30 + 1), Decimal(-1)], pa.decimal128(38, 0)),
    "bytes": [b"ok", b"\xff\x00"],
    "id": pa.array([uuid.UUID(int=1).bytes, None], pa.uuid()),
    "json": pa.array(['{"a": 9007199254740993}', None], pa.json_()),
    "nothing": [None, None],
    "list": [[1.0, None, float("inf")], []],
    "matrix": [[[1, 2], None, []], None],
    "struct": [{"az": 1.5, "tags": ["a"], "at": DATES[0]}, None],
    "structs": [[{"a": 1, "b": None}, None], [{"a": 2**60, "b": "x"}]],
    "map": pa.array([[("__proto__", 1), ("b", None)], []], pa.map_(pa.string(), pa.int32())),
}
write("types", TYPES)
write("types-v2", TYPES, data_page_version="2.0", use_dictionary=False, store_decimal_as_integer=True)

fields = [
    pa.field("time", TIME.type),
    pa.field("temp", pa.float64(), metadata={"unit": "°C", "description": "Mirror cell"}),
    pa.field("wind", pa.float64(), metadata={"Units": "m/s", "long_name": "Wind speed"}),
    pa.field("exposure", pa.duration("ms")),
]
pq.write_table(pa.table([TIME, [1.5, 2.0], [3.0, 4.0], [1500, 30]], pa.schema(fields)), "described.parquet")

index = pd.date_range("2024-03-01 13:00", periods=2, freq="min", tz="Europe/Berlin")
pd.DataFrame({"temp": [1.5, np.nan]}, index).to_parquet("pandas.parquet")
pd.DataFrame({"temp": [1.5, 2.5], "time": index + pd.Timedelta("1h")}, index).to_parquet("pandas-two.parquet")
pd.DataFrame({"when": index, "temp": [1.5, 2.5]}, [7, 3]).to_parquet("pandas-filtered.parquet")
frame = pd.DataFrame({"time": index.repeat(2), "room": ["hall", "lab"] * 2, "temp": [1.5, 2.5, 3.5, 4.5]})
frame.assign(year=2024).to_parquet("by-room", partition_cols=["year", "room"])

stamps = pd.to_datetime(["2024-03-01 12:00", "2024-03-02 00:01"])
days_and_times = pd.DataFrame({"date": stamps.normalize(), "time": stamps - stamps.normalize(), "min": [1.5, 2.5]})
days_and_times.to_parquet("day-and-duration.parquet")
days_and_times.assign(date=stamps.date).to_parquet("date-and-duration.parquet")
days_and_times.set_index(["date", "time"]).to_parquet("index-and-duration.parquet")
nanoseconds_range = pd.RangeIndex(NOON * 10**9 + 1, (NOON + 3) * 10**9, 2 * 10**9, name="time")
pd.DataFrame({"temp": [1.5, 2.5]}, nanoseconds_range).to_parquet("range.parquet")
pd.DataFrame({"temp": [1.5, 2.5]}, pd.period_range("2024-03", periods=2, freq="M")).to_parquet("months.parquet")
levels = pd.DataFrame({"temp": [1.5, 2.5], "it's": [1, 2]}, index.rename("time")).resample("1h").agg(["mean", "max"])
levels.to_parquet("levels.parquet")
levels.reset_index().to_parquet("levels-reset.parquet")

# pandas warns that it will drop periods of business days.
warnings.simplefilter("ignore", FutureWarning)
FREQUENCIES = "ms s min 5min h D B W W-WED M Q Q-MAR Y Y-JUN".split()
moments = pd.to_datetime(["2024-03-01 12:34:56", "1965-08-10 03:04:05"])
periods = pd.DataFrame({frequency: moments.to_period(frequency) for frequency in FREQUENCIES})
periods.to_parquet("periods.parquet")
starts = {title: [period.start_time.isoformat() for period in periods[title]] for title in periods}
Path("periods.json").write_text(json.dumps(starts))

ROWS = 3000
MANY = {
    "time": pa.array(range(NOON, NOON + ROWS), pa.timestamp("s", "UTC")),
    "value": [None if i % 7 == 0 else i / 4 for i in range(ROWS)],
    "mode": [f"mode {i % 5}" for i in range(ROWS)],
    "list": [list(range(i % 9)) for i in range(ROWS)],
}
SMALL_PAGES = {"row_group_size": 1100, "data_page_size": 300, "write_batch_size": 50}
for codec in ["none", "snappy", "gzip", "brotli", "zstd", "lz4"]:
    write(f"many-{codec}", MANY, compression=codec, **SMALL_PAGES)
    write(f"many-{codec}-v2", MANY, compression=codec, data_page_version="2.0", **SMALL_PAGES)
ENCODINGS = {"time": "DELTA_BINARY_PACKED", "value": "BYTE_STREAM_SPLIT", "mode": "DELTA_BYTE_ARRAY"}
write("many-delta", MANY, use_dictionary=False, column_encoding=ENCODINGS, **SMALL_PAGES)

write("summed", MANY, compression="none", write_page_checksum=True)
damaged = bytearray(Path("summed.parquet").read_bytes())
damaged[500] ^= 1
Path("flipped.parquet").write_bytes(damaged)
