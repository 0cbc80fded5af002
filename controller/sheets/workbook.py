"""The cells of an Excel workbook, as text."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from decimal import Decimal
from typing import Any

from controller.errors import InputError
from controller.sheets.delimited import Line

#: How a workbook begins.
SIGNATURE = b"PK\x03\x04"
MAX_UNPACKED_BYTES = 32 << 20
MAX_CELLS = 2_000_000
#: Stands for a formula that was saved with no result, which would otherwise pass for empty.
UNCALCULATED = "#UNCALCULATED!"

#: A sheet's name and its rows.
Sheet = tuple[str, list[Line]]


def read_sheets(data: bytes, file: str) -> list[Sheet]:
    """The sheets that are not hidden."""
    try:
        has_formulas = _check_archive(data)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of styles and extensions that we do not read
            return _read_sheets(data, has_formulas)
    except InputError as error:
        raise InputError(f"{file}: {error}") from None
    except Exception as error:  # openpyxl lets through whatever its parsers raise
        cause = "a damaged or half-written workbook; save it again as .xlsx"
        raise InputError(f"{file}: {cause}") from error


def _check_archive(data: bytes) -> bool:
    """Refuse what would be costly to open, and tell whether there are formulas."""
    has_formulas = False
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = archive.infolist()
        if "[Content_Types].xml" not in archive.namelist():
            raise InputError("not an Excel workbook; save it as .xlsx or CSV")
        if sum(member.file_size for member in members) > MAX_UNPACKED_BYTES:
            raise InputError(f"unpacks to more than the limit of {MAX_UNPACKED_BYTES >> 20} MiB")
        for member in members:
            if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise InputError("packed in a way that Excel does not use; save it again")
            # Reading by size keeps a member that lies about its size from unpacking whole.
            with archive.open(member) as part:
                content = part.read(member.file_size + 1).replace(b"\0", b"")
            if b"<!ENTITY" in content:
                raise InputError("declares XML entities, which no workbook needs")
            has_formulas = has_formulas or bool(re.search(rb"[<:]f[ />]", content))
    return has_formulas


def _read_sheets(data: bytes, has_formulas: bool) -> list[Sheet]:
    import openpyxl  # takes longer to import than most configurations take to load

    def load(**options: bool) -> Any:
        return openpyxl.load_workbook(io.BytesIO(data), read_only=True, keep_links=False, **options)

    results = load(data_only=True)
    formulas = load(data_only=False) if has_formulas else results
    sheets, cell_count = [], 0
    for shown, written in zip(results.worksheets, formulas.worksheets, strict=True):
        if shown.sheet_state != "visible":
            continue
        rows: list[Line] = []
        sheets.append((shown.title, rows))
        for number, cells in enumerate(_rows(shown, written), start=1):
            cell_count += len(cells) + 1
            if cell_count > MAX_CELLS:
                raise InputError(f"has more than the limit of {MAX_CELLS:,} cells")
            if any(cells):
                rows.append((number, cells))
    return sheets


def _rows(shown: Any, written: Any) -> Iterator[list[str]]:
    # Some programs state the wrong size for a sheet, which would hide rows.
    shown.reset_dimensions()
    written.reset_dimensions()
    formulas = None if written is shown else written.iter_rows()
    for cells in shown.iter_rows():
        yield list(map(_text, cells, next(formulas) if formulas else cells))


def _text(cell: Any, as_written: Any) -> str:
    value = cell.value
    if value is None:
        return UNCALCULATED if as_written.data_type == "f" and cell.data_type == "n" else ""
    if isinstance(value, bool) or not isinstance(value, int | float):
        return str(value)
    return _number(value, cell.number_format or "")


def _number(value: float, style: str) -> str:
    """A number with the unit or the leading zeros that its format shows."""
    number = Decimal(value if isinstance(value, int) else f"{value:.15g}")  # Excel's precision
    if re.fullmatch("00+", style) and number == int(number):
        return str(int(number)).zfill(len(style))
    shown = re.fullmatch(r'[#0.,]*[#0](?:\\? )?(?:"([^"]*)"|(%))', style.split(";")[0])
    if shown and shown[2]:
        number *= 100
    digits = f"{number.normalize():f}"
    if re.search(r"\.[0-9]{3}$", digits) and abs(number) >= 1:
        digits += "0"  # a stored number is never ambiguous, as the text 1.250 can be
    return digits + "".join(shown.groups("") if shown else ())
