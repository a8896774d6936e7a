"""Getting at what a file holds: finding it, unpacking it, decoding it, and opening a workbook's sheets."""

import codecs
import gzip
import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PureWindowsPath

from xlmort.base.errors import InputError, shown
from xlmort.data.cells import Cells, from_rows, refuse_size
from xlmort.data.choice import listing
from xlmort.data.samples import BUNDLED

MAX_BYTES = 64_000_000  # on disk, and again once unpacked
_ZIP, _GZIP, _OLD_EXCEL = b"PK\x03\x04", b"\x1f\x8b", b"\xd0\xcf\x11\xe0"
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_DAMAGE = (OSError, EOFError, zlib.error, zipfile.BadZipFile, RuntimeError, ValueError)
_FILLED_CELL = re.compile(rb"""<(?:\w+:)?c\s(?:[^<>]*\s)?r=["']([A-Za-z]{1,7})(\d{1,10})["'][^<>]*(?<!/)>""")
_ERROR_CELL = re.compile(rb"""(<(?:\w+:)?c\s(?:[^<>]*\s)?t=)["']e["']""")


def locate(path: str | Path, folder: Path | None) -> Path:
    """A relative path starts from `folder`. Only a file on disk will do; "xlmort:" names a bundled one."""
    text = str(path).strip().strip('"')
    if text.startswith("xlmort:"):
        text, folder = PureWindowsPath(text.removeprefix("xlmort:")).name, BUNDLED
    if re.match(r"[a-zA-Z][\w+.-]+://|www\.", text):
        raise InputError(
            "path", "this is a web address, and xlmort never downloads", "Save the file, and give its path"
        )
    # Windows logs in to whatever server such a path names, and a workbook from elsewhere could name any.
    if re.match(r"[\\/][\\/?]", text) and (not folder or _share(text) != _share(str(folder))):
        cause = "this is on a network share other than the workbook's"
        raise InputError("path", cause, "Map the share to a drive letter, or copy the file")
    try:
        found = (folder or Path()) / Path(text.replace("\\", "/")).expanduser()
        if found.is_file():
            return found
    except (OSError, RuntimeError, ValueError):
        pass  # a name that no file could have
    start = f"...{str(folder)[-60:]}" if len(str(folder)) > 60 else str(folder or "the current folder")
    raise InputError("path", f"there is no file {shown(text)}", f"Check the name; a relative path starts from {start}")


def _share(path: str) -> str:
    return PureWindowsPath(path).drive.lower()


def _too_large(limit: int) -> InputError:
    return InputError(
        "path", f"the file holds more than {limit // 10**6} MB, which is the limit", "Export a smaller part"
    )


@contextmanager
def _undamaged() -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except _DAMAGE:
        raise InputError("path", "the file is damaged, cut off or locked by a password", "Save it again") from None


def read_bytes(path: Path, limit: int = MAX_BYTES) -> bytes:
    """The contents, unpacked if they are gzip or a zip of one file."""
    try:
        if path.stat().st_size > limit:
            raise _too_large(limit)
        data = path.read_bytes()
    except OSError as error:
        raise InputError(
            "path", f"the file cannot be opened ({error.strerror})", "Close it elsewhere, or copy it"
        ) from None
    with _undamaged():
        if data.startswith(_GZIP):
            data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(limit + 1)
            if len(data) > limit:
                raise _too_large(limit)
        elif data.startswith(_ZIP) and not is_workbook(data):
            data = _only_member(data, limit)
    return data


def _only_member(data: bytes, limit: int) -> bytes:
    archive = _archive(data, limit)
    names = [name for name in archive.namelist() if not name.endswith("/") and not name.startswith("__MACOSX")]
    if "mimetype" in names:
        raise InputError("path", "this is an OpenDocument file", "Save it as .xlsx or .csv")
    if len(names) != 1:
        raise InputError("path", f"this archive holds {len(names)} files: {listing(names)}", "Unpack it, and name one")
    return _member(archive, names[0])


def _archive(data: bytes, limit: int) -> zipfile.ZipFile:
    archive = zipfile.ZipFile(io.BytesIO(data))
    if sum(member.file_size for member in archive.infolist()) > limit:
        raise _too_large(limit)
    if any(member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for member in archive.infolist()):
        raise InputError("path", "this archive is packed in an unusual way", "Unpack it first")
    return archive


def _member(archive: zipfile.ZipFile, name: str) -> bytes:
    """Never more than the size that the archive declares, whatever the truth."""
    with archive.open(name) as member:
        return member.read(archive.getinfo(name).file_size + 1)


def is_workbook(data: bytes) -> bool:
    return data.startswith(_OLD_EXCEL) or (data.startswith(_ZIP) and b"xl/workbook.xml" in data)


def decode(data: bytes, encoding: str | None = None) -> str:
    """By its mark, else UTF-8, else Windows-1252: digits and separators are the same in every code page."""
    if encoding:
        try:
            return data.decode(encoding).removeprefix("\ufeff")
        except (LookupError, ValueError):
            raise InputError("option encoding", f"the file is not in {shown(encoding)}", "Leave it out") from None
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    even, odd = data[0:400:2], data[1:400:2]
    if not encoding and 2 * max(even.count(0), odd.count(0)) > len(even):
        encoding = "utf-16-be" if even.count(0) > odd.count(0) else "utf-16-le"
    try:
        text = data.decode(encoding or "utf-8", "replace" if encoding else "strict")
    except UnicodeDecodeError:
        text = data.decode("cp1252", "replace")
    if "\0" in text or text.startswith("%PDF"):
        raise InputError(
            "path", "this is neither text nor a workbook", "Give a .txt, .csv, .tsv, .xml, .xlsx or .xls file"
        )
    return text


class Workbook:
    """The stored values of an .xlsx or .xls file."""

    def __init__(self, data: bytes) -> None:
        from python_calamine import CalamineWorkbook

        with _undamaged():
            data = _vetted(data) if data.startswith(_ZIP) else data
        with _calamine():
            self._book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        self.names: list[str] = self._book.sheet_names

    def sheet(self, name: str) -> Cells:
        with _calamine():
            sheet = self._book.get_sheet_by_name(name)
        if not sheet.height:
            return from_rows([], "path")
        refuse_size(sheet.height * sheet.width, "path")
        with _calamine():
            rows = sheet.to_python()
        return from_rows([()] * (sheet.start or (0, 0))[0] + list(rows), "path")


@contextmanager
def _calamine() -> Iterator[None]:
    try:
        yield
    except (KeyboardInterrupt, SystemExit):
        raise
    except BaseException:  # a panic in its Rust code is not an Exception
        raise InputError("path", "the workbook is damaged or locked by a password", "Save it again as .xlsx") from None


def _vetted(data: bytes) -> bytes:
    """A copy that is safe to open. calamine lays out a sheet's whole rectangle, and would read an error as a blank."""
    archive, copy = _archive(data, MAX_BYTES), io.BytesIO()
    with zipfile.ZipFile(copy, "w") as vetted:
        for name in dict.fromkeys(archive.namelist()):
            part = _member(archive, name)
            if b"<!ENTITY" in part:
                raise InputError("path", "the workbook defines XML entities, which is unsafe", "Save it again as .xlsx")
            if b"sheetData" in part and (cells := _FILLED_CELL.findall(part)):
                last = max({letters.upper() for letters, _ in cells}, key=lambda letters: (len(letters), letters))
                width = sum((letter - 64) * 26**power for power, letter in enumerate(reversed(last)))
                refuse_size(width * max(int(row) for _, row in cells), "path")
                part = _ERROR_CELL.sub(rb'\1"str"', part) if b'"e"' in part or b"'e'" in part else part
            vetted.writestr(name, part)
    return copy.getvalue()
