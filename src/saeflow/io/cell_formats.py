"""The two cell formats that change what a number means: percentages, and codes padded with zeros.

calamine gives the values alone, so these are read from the XML of an xlsx or ods file.
"""

import re
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from xml.etree import ElementTree


class Percentage(float):
    """A fraction that its cell shows as a percentage."""


class Padded(float):
    """A number that its cell shows with leading or trailing zeros, as `text`."""

    text: str

    @classmethod
    def of(cls, value: float, text: str) -> float:
        if float(text) != value:
            return value
        padded = cls(value)
        padded.text = text
        return padded


def apply_formats(path: Path, sheet: str, grid: list[list[Any]]) -> None:
    if not zipfile.is_zipfile(path):
        return
    with zipfile.ZipFile(path) as archive:
        is_open_document = "content.xml" in archive.namelist()
        for row, column, shown in (_in_ods if is_open_document else _in_xlsx)(archive, sheet):
            value = grid[row][column] if row < len(grid) and column < len(grid[row]) else None
            if isinstance(value, int | float) and not isinstance(value, bool):
                if shown == "%":
                    grid[row][column] = Percentage(value)
                else:
                    digits = len(shown.partition(".")[2])
                    grid[row][column] = Padded.of(value, f"{value:0{len(shown)}.{digits}f}")


def _attribute(element: ElementTree.Element, name: str, default: str = "") -> str:
    return next((v for k, v in element.items() if k.rpartition("}")[2] == name), default)


def _kind(code: str) -> str:
    """'%', or a pattern of zeros such as '00.00', or nothing."""
    plain = re.sub(r'"[^"]*"|[\\_*].|\[[^\]]*\]', "", code.split(";")[0])
    return "%" if "%" in plain else code if re.fullmatch(r"00+(\.0+)?|0\.00+", code) else ""


def _in_xlsx(archive: zipfile.ZipFile, sheet: str) -> Iterator[tuple[int, int, str]]:
    def parsed(name: str) -> ElementTree.Element:
        return ElementTree.fromstring(archive.read(name))

    if "xl/styles.xml" not in archive.namelist():
        return
    styles = parsed("xl/styles.xml")
    codes = {"2": "0.00", "9": "0%", "10": "0.00%"} | {
        each.get("numFmtId"): each.get("formatCode", "")
        for each in styles.iterfind("{*}numFmts/{*}numFmt")
    }
    kinds = [_kind(codes.get(e.get("numFmtId", ""), "")) for e in styles.iterfind("{*}cellXfs/*")]
    if not any(kinds):
        return
    sheets = parsed("xl/workbook.xml").iterfind("{*}sheets/*")
    link = next(_attribute(each, "id") for each in sheets if each.get("name") == sheet)
    links = parsed("xl/_rels/workbook.xml.rels")
    target = next(each.get("Target", "") for each in links if each.get("Id") == link)
    row = -1
    with archive.open(target[1:] if target.startswith("/") else f"xl/{target}") as file:
        for _, element in ElementTree.iterparse(file):
            if element.tag.endswith("}row"):
                row, column = int(element.get("r", row + 2)) - 1, -1
                for cell in element:
                    column = _column_of(cell.get("r", "")) if cell.get("r") else column + 1
                    style = int(cell.get("s", 0))
                    if style < len(kinds) and kinds[style]:
                        yield row, column, kinds[style]
                element.clear()


def _column_of(reference: str) -> int:
    letters = reference.rstrip("0123456789")[::-1]
    return sum((ord(letter) - ord("A") + 1) * 26**at for at, letter in enumerate(letters)) - 1


def _in_ods(archive: zipfile.ZipFile, sheet: str) -> Iterator[tuple[int, int, str]]:
    tables = ElementTree.fromstring(archive.read("content.xml")).iterfind(".//{*}table")
    table, row = next(each for each in tables if _attribute(each, "name") == sheet), 0
    for element in table.iterfind(".//{*}table-row"):
        height, column = int(_attribute(element, "number-rows-repeated", "1")), 0
        for cell in element:
            width = int(_attribute(cell, "number-columns-repeated", "1"))
            shown = "".join(cell.itertext()).strip()
            kind = _kind(re.sub(r"\d", "0", shown)) if re.fullmatch(r"[\d.]+", shown) else ""
            if kind := "%" if _attribute(cell, "value-type") == "percentage" else kind:
                yield from (
                    (row + down, column + across, kind)
                    for down in range(height)
                    for across in range(width)
                )
            column += width
        row += height
