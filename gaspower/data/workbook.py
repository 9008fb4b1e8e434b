"""Read and write the cells of an Excel workbook."""

import io
import math
import re
import warnings
import zipfile
from collections.abc import Iterable, Mapping
from typing import Any

from gaspower.data.output import cell_text
from gaspower.data.text import PathLike, check_xml_depth, read_bytes
from gaspower.errors import InputError, require

MAX_UNPACKED_BYTES = 128 * 2**20
MAX_CELLS = 10_000_000
_MAX_TEXT = 32_767

Sheet = list[tuple[int, list[str]]]


def read_sheets(path: PathLike) -> dict[str, Sheet]:
    """The rows of each sheet that has any, as (row number, text cells). A formula gives its saved value."""
    openpyxl = require("openpyxl", "excel", "An Excel workbook")
    data = read_bytes(path)
    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
        if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
            raise InputError(
                f"{path}: unpacked, it is larger than the limit of {MAX_UNPACKED_BYTES // 2**20} MB"
            )
        for name in archive.namelist():
            check_xml_depth(archive.read(name), path)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            sheets = {
                sheet.title: _rows(sheet, archive.read(sheet._worksheet_path), f"{path}, sheet {sheet.title}")
                for sheet in book.worksheets
            }
    except InputError:
        raise
    except Exception as error:  # zipfile and openpyxl raise many kinds for a damaged file
        raise InputError(f"{path}: not a valid .xlsx workbook, or locked by a password ({error})") from None
    return {name: rows for name, rows in sheets.items() if rows}


def _rows(sheet: Any, xml: bytes, place: str) -> Sheet:
    from openpyxl.utils import range_boundaries

    # A formula that no spreadsheet has calculated would be read as an empty cell.
    unsaved = rb'<c r="(\w+)"(?![^>]*t="str")[^>]*><f\b[^>]*(?:/>|>[^<]*</f>)(?:<v ?/>|<v></v>)?</c>'
    if formula := re.search(unsaved, xml):
        raise InputError(
            f"{place}: the formula in {formula[1].decode()} has no value: open and save the workbook"
        )
    sheet.reset_dimensions()
    rows, count = {}, 0
    for number, cells in enumerate(sheet.iter_rows(), 1):
        count += len(cells) + 1
        if count > MAX_CELLS:
            raise InputError(f"{place}: more than the limit of {MAX_CELLS:,} cells")
        for cell in cells:
            if cell.data_type == "e":
                raise InputError(f"{place}: the cell {cell.coordinate} holds the error {cell.value}")
        texts = [cell.value if isinstance(cell.value, str) else cell_text(cell.value) for cell in cells]
        if any(texts):
            rows[number] = texts
    for area in re.findall(rb'<mergeCell ref="(\w+:\w+)"', xml):  # a merged value holds for each of its rows
        left, top, _, bottom = (int(edge or 0) for edge in range_boundaries(area.decode()))
        for value in rows.get(top, [])[left - 1 : left]:
            for number in [number for number in rows if top < number <= bottom]:
                rows[number] += [""] * (left - len(rows[number]))
                rows[number][left - 1] = value
    return list(rows.items())


def workbook_bytes(sheets: Mapping[str, Iterable[Iterable[Any]]]) -> bytes:
    """A workbook in which text is never a formula, and numbers keep every digit."""
    openpyxl = require("openpyxl", "excel", "An Excel workbook")
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        sheet.freeze_panes = "B2"
        for number, row in enumerate(rows, 1):
            for column, value in enumerate(row, 1):
                _fill(sheet.cell(number, column), value)
        for cell in sheet[1]:
            cell.font = openpyxl.styles.Font(bold=True)
            sheet.column_dimensions[cell.column_letter].width = 30 if name == "case" else 15
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


def _fill(cell: Any, value: Any) -> None:
    text = value if isinstance(value, str) and not value.startswith("'") else cell_text(value)
    if len(text) > _MAX_TEXT or re.search("[\0-\x08\x0b-\x1f\ufffe\uffff]", text):
        raise InputError(
            f"Excel cannot hold the text {text[:30]!r} in {cell.parent.title}: it is too long or has "
            "control characters. Save the case as a folder"
        )
    if isinstance(value, bool):
        cell.value = value
    elif text:
        cell.value = text  # openpyxl would round a float to 16 digits
        is_number = isinstance(value, int | float) and math.isfinite(value)
        cell.data_type = "n" if is_number else "s"
        if not is_number:
            cell.number_format = "@"
