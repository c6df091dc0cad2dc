"""An .xlsx workbook as its parts, so that a test can spoil one."""

import io
import zipfile

import openpyxl

SHEET = "xl/worksheets/sheet1.xml"


def parts_of(rows):
    book, saved = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    book.save(saved)
    with zipfile.ZipFile(saved) as archive:
        parts = {name: archive.read(name).decode() for name in archive.namelist()}
    del parts["docProps/core.xml"]  # it holds the time of saving
    return parts


def zipped(parts):
    saved = io.BytesIO()
    with zipfile.ZipFile(saved, "w") as archive:
        for name, text in parts.items():
            archive.writestr(zipfile.ZipInfo(name), text, zipfile.ZIP_DEFLATED, 1)
    return saved.getvalue()
