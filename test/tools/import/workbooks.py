"""Writes the workbooks of excel.test.ts into the current folder."""

from datetime import date, datetime, time, timedelta

import openpyxl
import pandas
import xlsxwriter
from openpyxl.cell.rich_text import CellRichText, TextBlock
from openpyxl.cell.text import InlineFont
from openpyxl.chart import LineChart, Reference
from openpyxl.utils.datetime import CALENDAR_MAC_1904

TIMES = [datetime(2024, 3, 1, 12, 0), datetime(2024, 3, 1, 12, 1), datetime(2024, 3, 1, 12, 2)]
APRIL = [stamp.replace(month=4) for stamp in TIMES]


def table(title, values, times=TIMES):
    return [["time", title], *map(list, zip(times, values, strict=True))]


def book_of(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    return book


def write_kinds_of_cell():
    rich = CellRichText("half ", TextBlock(InlineFont(b=True), "open"), " <&>")
    rows = [
        [datetime(2024, 2, 29, 23, 59, 59, 999000), date(2024, 3, 1), time(0, 30, 5, 250000), timedelta(hours=36)],
        [0.1, -7, True, rich],
    ]
    book_of(Log=rows).save("cells-1900.xlsx")
    book = book_of(Log=rows)
    book.epoch = CALENDAR_MAC_1904
    book.save("cells-1904.xlsx")
    book = book_of(Log=table("count", [43890, 43891, 43892], [43890.5 + hours / 24 for hours in range(3)]))
    book.epoch = CALENDAR_MAC_1904
    book.save("serials-1904.xlsx")
    book_of(North=table("temp", [1, 2, 3]), South=table("temp", [4, 5, 6])).save("same-times.xlsx")
    book = book_of(Log=[rows[0][:3]])
    book.iso_dates = True
    book.save("cells-iso.xlsx")


def write_pandas():
    columns = {"wind (m/s)": [4.5, None, 1.234], "mode": ["idle", "track", "idle"], "open": [True, False, True]}
    frame = pandas.DataFrame(columns, index=pandas.DatetimeIndex(TIMES, name="time"))
    frame.to_excel("pandas-openpyxl.xlsx", engine="openpyxl")
    frame.to_excel("pandas-xlsxwriter.xlsx", engine="xlsxwriter")
    inline = {"options": {"constant_memory": True, "default_date_format": "dd/mm/yy hh:mm"}}
    with xlsxwriter.Workbook("inline.xlsx", **inline) as book:
        sheet = book.add_worksheet()
        for place, row in enumerate(table("mode", ["idle", "line\rbreak", "_x000D_"])):
            sheet.write_row(place, 0, row)
    index = pandas.MultiIndex.from_product([TIMES[:2], ["east", "west"]], names=["time", "station"])
    pandas.DataFrame({"wind": [1.5, 2.5, 3.5, 4.5]}, index=index).to_excel("pandas-merged.xlsx", engine="openpyxl")


def write_report():
    book = book_of(Report=[])
    sheet = book["Report"]
    sheet["C2"] = "Weather at the dome"
    sheet.merge_cells("C2:F2")
    sheet["C4"], sheet["D4"], sheet["F4"] = "Time", "Temp", "Humidity"
    sheet["D5"], sheet["E5"] = "low", "high"
    for cells in "C4:C5", "D4:E4", "F4:F5":
        sheet.merge_cells(cells)
    for row, values in enumerate([(1.5, 2.5, 0.815), (1.25, "#DIV/0!", 0.8), (1, 3, 0.75)], 6):
        for column, value in enumerate([TIMES[row - 6], *values], 3):
            sheet.cell(row, column, value)
        sheet.cell(row, 6).number_format = "0.0%"
    book.save("report.xlsx")


def write_formulas():
    book_of(Log=table("wind", ["=1+1", "=2+2", "=3+3"])).save("only-formulas.xlsx")
    book_of(Log=table("wind", [1.5, "=B2*2", 2.5])).save("some-formulas.xlsx")
    for name, results in ("results.xlsx", [1.5, 0, "calm"]), ("zeros-for-results.xlsx", [0, 0, 0]):
        with xlsxwriter.Workbook(name, {"default_date_format": "yyyy-mm-dd hh:mm"}) as book:
            sheet = book.add_worksheet()
            sheet.write_column(0, 0, ["time", *TIMES])
            sheet.write(0, 1, "wind")
            for row, result in enumerate(results, 1):
                sheet.write_formula(row, 1, "=Z1", None, result)


def write_several_sheets():
    book = book_of(
        About=[["Logged at the dome"], ["Begun", TIMES[0]], ["Height", 12]],
        Wind=table("wind", [1, 2, 3]),
        Blank=[],
        Old=table("wind", [7, 8, 9]),
        Rain=table("rain", [4, 5, 6]),
        Gains=[["gain", "offset"], [1.5, 0.25], [1.75, 0.5]],
    )
    book["Old"].sheet_state = "hidden"
    chart = LineChart()
    chart.add_data(Reference(book["Wind"], min_col=2, min_row=1, max_row=4))
    book.create_chartsheet("Plot").add_chart(chart)
    book.save("mixed.xlsx")
    book_of(March=table("wind", [1, 2, 3]), April=table("wind", [4, 5, 6], APRIL)).save("months.xlsx")
    unclear = table("rain", [4, 5], ["05/11/2019 12:00", "05/11/2019 12:01"])
    book_of(Wind=table("wind", [1, 2, 3]), Rain=unclear).save("unclear-dates.xlsx")


def write_influx():
    rows = [
        ["#group", False, False, False, False, True, True, True],
        ["#datatype", "string", "long", "dateTime:RFC3339", "double", "string", "string", "string"],
        [None, "result", "table", "_time", "_value", "_field", "_measurement", "room"],
        [None, None, 0, "2024-03-01T12:00:00Z", 80, "hum", "air", "dome"],
    ]
    book_of(Query=rows).save("influx.xlsx")


write_kinds_of_cell()
write_pandas()
write_report()
write_formulas()
write_several_sheets()
write_influx()
