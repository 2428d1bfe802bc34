"""Writes the files of astropy.test.ts into the current folder, with astropy's own idea of their times in UTC."""

import json
import warnings
from pathlib import Path

import astropy.units as u
import numpy as np
from astropy.io import fits
from astropy.table import MaskedColumn, QTable, Table
from astropy.time import Time, TimeDelta
from astropy.utils import iers
from astropy.utils.masked import Masked

iers.conf.auto_download = False
iers.conf.auto_max_age = None
warnings.simplefilter("ignore")
expected = {}


def in_utc(time):
    return [f"{text}Z" for text in Time(time.utc, format="isot", precision=9).value]


def write_everywhere(name, table):
    for extension in ["ecsv", "fits", "parquet"]:
        table.write(f"{name}.{extension}")


# The third lies in a day with a leap second, and the fourth just after it.
MOMENTS = ["2024-03-01T12:00:00.123456789", "1985-08-10T03:04:05", "2016-12-31T18:00:00", "2017-01-01T00:00:01"]
moments = Time(MOMENTS, scale="utc", precision=9)
expected["moments"] = in_utc(moments)
write_everywhere("scales", QTable({scale: getattr(moments, scale) for scale in "utc tai tt tcg tdb tcb".split()}))

for scale in ["utc", "tt"]:
    formats = QTable()
    for name in sorted(set(Time.FORMATS) - {"astropy_time"}):
        formats[name] = Time(getattr(moments[[0, 1, 3]], scale), format=name, precision=9)
    formats.write(f"formats-{scale}.ecsv")
QTable({"time": Time(moments, format="mjd")}).write("leap-day.ecsv")
QTable({"time": Time(["2024-03-01T12:00:00"], scale="local"), "a": [1]}).write("local.ecsv")

after_leaps = Time([f"{row['year']}-{row['month']}-01" for row in iers.LeapSeconds.from_erfa() if row["year"] > 1972])
around_leaps = np.concatenate([after_leaps - 2 * u.s, after_leaps])
expected["leaps"] = in_utc(around_leaps)
QTable({"time": around_leaps.tai}).write("leaps.fits")

time = Time(["2024-03-01T12:00:00", "2024-03-01T12:01:00", "2024-03-01T12:02:00"]).tai.copy()
time[2] = np.ma.masked
mixed = QTable({"time": time})
mixed["wind"] = [1.5, 2.0, 3.0] * u.m
mixed["wind"].info.description = "It's measured on the mast: " + "very " * 20 + "high up"
mixed["temp"] = Masked([280.0, 281.0, 282.0] * u.K, mask=[False, True, False])
mixed["count"] = MaskedColumn([1, 2, 3], mask=[True, False, False])
mixed["f32"] = np.array([0.1, np.inf, 1], np.float32)
mixed["u64"] = np.array([2**64 - 1, 0, 1], np.uint64)
mixed["no"] = [True, False, True]
mixed["a note"] = ['say "hi", #1', "007", "x"]
mixed["vector"] = np.array([[1, 2], [3, 4], [5, 6]])
mixed["exposure"] = TimeDelta([1.5, 30, 0.1], format="sec")
write_everywhere("mixed", mixed)
mixed.write("mixed-commas.ecsv", delimiter=",")
mixed.write("mixed-masks.ecsv", serialize_method={Time: "jd1_jd2", "temp": "data_mask", "count": "data_mask"})

rows = {"time": Time(["2024-03-01T12:00:00"] * 3), "name": ["wind", "temp", "gust"]}
write_everywhere("long", QTable(rows | {"value": MaskedColumn([1.5, 280, 0], mask=[False, False, True])}))

plain = Table({"stamp": np.array(["2024-03-01T12:00:00.5", "NaT"], "datetime64[ms]")})
plain["f16"] = np.array([0.1, np.nan], np.float16)
plain["any"] = np.array([{"a": 1}, [1, "x"]], object)
plain["lines"] = ["one\ntwo", "%x"]
plain["some"] = MaskedColumn([[1, 2], [3, 4]], mask=[[False, True], [False, False]])
plain.write("plain.ecsv", serialize_method="data_mask")


def table_hdu(columns, name=None, kind=fits.BinTableHDU, **cards):
    hdu = kind.from_columns(columns, name=name)
    hdu.header.update(cards)
    return hdu


def write_fits(name, *hdus, checksum=False, **primary_cards):
    primary = fits.PrimaryHDU()
    primary.header.update(primary_cards)
    fits.HDUList([primary, *hdus]).writeto(f"{name}.fits", checksum=checksum)


def column(name, form, values, **more):
    return fits.Column(name, form, array=values, **more)


MJD = column("MJD", "D", [60370.5, 60370.75])
VALUE = column("temp", "E", [1.5, 2.5])
types = table_hdu(
    [
        MJD,
        column("flag", "L", [True, False]),
        column("bits", "10X", np.array([[1, 0, 0, 0, 0, 0, 0, 0, 0, 1], [0] * 10], bool)),
        column("byte", "B", [255, 7], null=7),
        column("u16", "I", np.array([65535, 0], np.uint16), bzero=32768),
        column("u64", "K", np.array([2**64 - 1, 1], np.uint64), bzero=2**63),
        column("i64", "K", [2**53 + 1, -(2**63)], null=-(2**63)),
        column("scaled", "I", [1230, -32768], null=-32768, unit="K"),
        column("f32", "E", [0.1, np.nan]),
        column("text", "6A", ["a b", "007"]),
        column("words", "6A", [["ab", "c"], ["d", "efg"]], dim="(3,2)"),
        column("matrix", "6J", np.arange(12).reshape(2, 2, 3), dim="(3,2)", null=4),
        column("complex", "M", [1 + 2j, -0.5j]),
        column("short", "PI()", [np.array([1, 2, 3]), np.array([], int)]),
        column("long", "QD()", [np.array([0.5]), np.array([np.nan, 2])]),
        column("remark", "PA()", ["hello", "hi"]),
    ],
    TSCAL8=0.01,
    TZERO8=273.15,
    TCOMM8="The mirror's cell, " + "far " * 20 + "inside",
)
types.header.comments["TTYPE9"] = "Seeing at the zenith"
write_fits("types", types)
ascii_columns = [column("MJD", "D20.10", [60370.5, 60370.75]), column("n", "I6", [-5, 999], null="999")]
ascii_columns += [column("temp", "F8.2", [1.25, -20]), column("mode", "A5", ["stow", "track"])]
write_fits("ascii", table_hdu(ascii_columns, kind=fits.TableHDU))


def write_times(name, values, title="TIME", form="D", unit=None, primary=None, **cards):
    write_fits(name, table_hdu([column(title, form, values, unit=unit), VALUE], **cards), **(primary or {}))


# Each of these begins at noon UTC on 2024-03-01.
write_times("mjdref-tt", [825681669.184, 825681729.184], MJDREF=50814.0, TIMESYS="TT")
write_times("mjdref-split", [730987205, 730987265], MJDREFI=51910, MJDREFF=7.428703703703703e-4, TIMESYS="TT")
write_times("mjdref-utc", [762609605, 762609665], unit="s", MJDREF=51544, TIMESYS="UTC")
write_times("unix-seconds", [1709294400, 1709294460], form="K", MJDREF=40587)
write_times("unix-days", [19783.5, 19783.75], title="Time", unit="d", MJDREF=40587, TIMESYS="UTC")
write_times("jdref", [0, 1], JDREF=2460371.0, TIMEUNIT="d")
write_times("dateref", [12, 13], unit="h", DATEREF="2024-03-01")
write_times("timezero", [0, 60], MJDREF=60370, TIMEZERO=43237.0, TIMESYS="TAI")
write_times("timeoffs", [37, 97], unit="s", MJDREF=60370, TIMEOFFS=0.5, TIMEUNIT="d", TIMESYS="TAI")
write_times("gps", [1393329618, 1393329678], TIMESYS="GPS")
write_times("gps-mjdref", [43218, 43278], MJDREF=60370, TIMESYS="GPS")
write_times("in-primary", [43237, 43297], primary={"MJDREF": 60370, "TIMESYS": "TAI"})
write_times("own-scale", [43237, 43297], title="t", MJDREF=60370, TIMESYS="TT", TCTYP1="TAI", TCUNI1="s")
write_times("ticks", [11, 12], form="J", MJDREF=60370, TCRVL1=43100, TCDLT1=10, TCRPX1=1)
write_times("scaled", [432000, 432600], form="J", MJDREF=60370, TSCAL1=0.1)
write_times("iso-tai", ["2024-03-01T12:00:37", "2024-03-01T12:01:37"], title="DATE-OBS", form="19A", TIMESYS="TAI")
write_times("mjd-tai", [60370.5 + 37 / 86400, 60370.75], title="MJD", TIMESYS="TAI")
write_times("scale-in-title", [60370.5 + 37 / 86400, 60370.75], title="MJD_TAI")
write_times("days-by-size", [60370.5, 60370.75], unit="d")
write_times("gps-title", [1393329618, 1393329678], title="GPS_TIME", unit="s")
write_times("gps-title-and-scale", [1393329618, 1393329678], title="GPS_TIME", TIMESYS="GPS")
write_times("unix-title", [1709294400, 1709294460], title="UNIX_TIME", MJDREF=50814.0, TIMESYS="TT")
write_times("epoch-in-unit", [371.0, 371.5], unit="JD - 2460000")
write_times("since-in-unit", [762609600, 762609660], unit="seconds since 2000-01-01 00:00:00")


def write_parts(name, *parts, **cards):
    write_fits(name, table_hdu([*parts, VALUE], **cards))


DAY = column("MJD", "J", [60370, 60371])
DATE = column("DATE-OBS", "10A", ["2024-03-01", "2024-03-02"])
write_parts("day-sod", DAY, column("SOD", "D", [43237, 100]), TIMESYS="TAI")
write_parts("day-time", DAY, column("TIME", "D", [43269.184, 100]), TIMESYS="TT")
write_parts("day-ms", DAY, column("TIME", "J", [43_218_000, 100], unit="ms"), TIMESYS="GPS")
write_parts("day-ut", DAY, column("UTC", "D", [12, 1], unit="h"), TIMESYS="TT")
write_parts("jd-fraction", column("DATE", "D", [2460370.5] * 2), column("TIME", "D", [0.5, 0.75], unit="DAYS"))
write_parts("date-clock", DATE, column("TIME-OBS", "8A", ["12:00:37", "01:00:00"]), TIMESYS="TAI")
write_parts("day-two-parts", DAY, column("HOUR", "I", [12, 1]), column("SEC", "I", [37, 0]), TIMESYS="TAI")
write_parts("day-no-unit", DAY, column("TAI", "D", [43237, 100]), TIMESYS="TAI")
write_parts("day-minimum", DAY, column("MIN", "D", [3.5, 4.5]))
year_day = [column("YEAR", "I", [2024] * 2), column("DOY", "I", [61, 62])]
write_parts("year-day", *year_day, TIMESYS="TAI")
write_times("chandra", [825681669.184, 825681729.184], TIMESYS="TT")
write_times("casa", [60370.5 * 86400, 60370.75 * 86400], TIMESYS="UTC")
write_times("kepler", [5538.0, 5538.5], unit="BJD - 2454833")
write_times("elapsed", [0, 60], TIMESYS="TT")

Table.read("mjdref-tt.fits").write("from-fits.ecsv")
Table.read("mjdref-tt.fits").write("from-fits.parquet")
write_times("local", [43200, 43260], MJDREF=60370, TIMESYS="LOCAL")
write_times("no-epoch", [1709294437, 1709294497], TIMESYS="TAI")
write_times("other-title", [825681669.184, 825681729.184], title="MET", unit="s", MJDREF=50814, TIMESYS="TT")
write_times("tess", [3371.0, 3371.5], unit="BJD - 2457000, days", BJDREFI=2457000, BJDREFF=0.0, TIMESYS="TDB")
write_times("before-1972", [39000.5, 60370.5], title="MJD", TIMESYS="TT")

gti = table_hdu([column("START", "D", [0]), column("STOP", "D", [1])], "GTI")
image = fits.ImageHDU(np.zeros((3, 3)), name="SKY")
dome = table_hdu([MJD, column("open", "L", [True, False])], "DOME")
write_fits("one-timed", image, gti, table_hdu([MJD, VALUE], "WEATHER"))
write_fits("two-timed", image, table_hdu([MJD, VALUE], "WEATHER"), dome)
write_fits("image", image, fits.CompImageHDU(np.zeros((3, 3), np.int16)))
write_fits("summed", table_hdu([MJD, VALUE]), checksum=True)

Path("expected.json").write_text(json.dumps(expected))
