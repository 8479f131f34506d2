"""The one place that turns a user's file into text, and text into a file."""

import codecs
import os
import re
import secrets
import shutil
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from apenv.errors import InputError, located
from apenv.formats import doubts

FilePath = str | os.PathLike[str]

# Stands for bytes that are no text.
UNREADABLE = "\ufffd"
MAX_INSTANCE_BYTES = 3_000_000_000
# For tables, plans, suites and networks.
MAX_FILE_BYTES = 256_000_000
# An archive may unpack to this many bytes, or to this many times its own size.
_FREE_BYTES, _MOST_RATIO = 64_000_000, 100
_HEAD_BYTES = 65_536
_ZIP = b"PK\x03\x04"
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
# Other code pages, read as Windows-1252, give runs of accented letters or symbols within words.
_NOT_WESTERN = re.compile(
    r"[À-ÿ]{3}|[ðþýÐÞÝ\x80-\x9f]|[A-Za-zÀ-ÿ][¡-©«¬®-±¶-¸»-¿†‡ˆ‰‹›˜™ƒ„‚¹³][A-Za-zÀ-ÿ]"  # noqa: RUF001
    r"|[£¥¦¯¼½¾][A-Za-zÀ-ÿ]|Ã[^\x00-\x7f]"
)


def as_path(file: FilePath) -> Path:
    """The path of a file, and not its contents, a table or an open file."""
    if not isinstance(file, str | os.PathLike):
        raise InputError(f"expected the path of a file, got {type(file).__name__}")
    return Path(file)


class Decoded(NamedTuple):
    """A file's text. If there is a `fault`, it says why some letters are `UNREADABLE`."""

    text: str
    fault: str = ""


def read_text(path: FilePath, encoding: str | None = None, limit: int = MAX_FILE_BYTES) -> str:
    """The text of a file, with `\\n` line ends and no byte-order mark.

    `encoding` is for a file that is neither marked nor UTF-8.
    """
    text, fault = decode(checked_file(path, limit).read_bytes(), str(path), encoding)
    if fault:
        raise InputError(fault)
    return text


def decode(data: bytes, source: str, encoding: str | None) -> Decoded:
    """As much as can be read of a file's text, for a reader that may not need the rest."""
    marked, first_fault = _marked_encoding(data), 0
    for candidate in [marked] if marked else filter(None, ["utf-8", encoding]):
        try:
            text = _normalised(data.decode(check_encoding(candidate)))
        except UnicodeError as error:
            first_fault = getattr(error, "start", 0)
        else:
            if encoding and encoding != candidate and not _reads_as(data, encoding, text):
                doubts.warn(
                    f"{source} is {candidate}, so the encoding {encoding!r} is not used for it"
                )
            return Decoded(text)
    if named := marked or encoding:
        fault = f"byte {first_fault} is not valid {named}"
        return Decoded(_normalised(data.decode(named, "replace")), fault)
    return _as_windows_1252(data, source, first_fault)


def check_encoding(name: str) -> str:
    """The name, if Python knows it as an encoding of text."""
    try:
        b"text".decode(name, "replace")
    except (LookupError, ValueError):
        raise InputError(f"unknown encoding {name!r}") from None
    return name


def is_western(text: str) -> bool:
    """Whether text that was read as Windows-1252 looks as if it was written so."""
    return UNREADABLE not in text and not _NOT_WESTERN.search(text)


def read_head(path: FilePath, limit: int) -> str:
    """The start of a file's text, to check a header before the rest is read."""
    with checked_file(path, limit).open("rb") as file:
        data = file.read(_HEAD_BYTES)
    return _normalised(data.decode(_marked_encoding(data) or "utf-8", "replace"))


def is_archive(path: FilePath, limit: int) -> bool:
    """Whether a file starts as a zip archive does."""
    with checked_file(path, limit).open("rb") as file:
        return file.read(len(_ZIP)) == _ZIP


def check_unpacking(archive: zipfile.ZipFile, file_bytes: int, limit: int) -> None:
    """Refuse an archive that would unpack to too much, before any of it is unpacked."""
    unpacked = sum(member.file_size for member in archive.infolist())
    if unpacked > (most := min(max(_FREE_BYTES, _MOST_RATIO * file_bytes), limit)):
        raise InputError(
            f"too large: the archive would unpack to {unpacked:,} bytes, "
            f"and the limit for one of its size is {most:,}"
        )
    for member in archive.infolist():
        # zipfile bounds what it unpacks at a time only for these, which NumPy and Excel use.
        if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise InputError(f"{member.filename!r:.60} is compressed in a way that is not read")


def _reads_as(data: bytes, encoding: str, text: str) -> bool:
    try:
        return _normalised(data.decode(encoding)) == text
    except (LookupError, ValueError):
        return False


def _normalised(text: str) -> str:
    text = text.lstrip("\ufeff")
    return re.sub(r"\r+\n?", "\n", text) if "\r" in text else text


def checked_file(file: FilePath, limit: int) -> Path:
    """The path, if it is a regular file of at most `limit` bytes."""
    path = as_path(file)
    size = path.stat().st_size
    if not path.is_file():
        raise InputError("this is a folder" if path.is_dir() else "this is not a regular file")
    if size > limit:
        raise InputError(f"too large: the file has {size:,} bytes and the limit is {limit:,}")
    return path


def _marked_encoding(data: bytes) -> str | None:
    if data.startswith((_ZIP, b"\xd0\xcf\x11\xe0", b"\x1f\x8b")):
        raise InputError("this is a workbook or an archive; save or unpack it as text first")
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # UTF-16 without a mark: mostly ASCII, so nearly every other byte is zero.
    even, odd = data[:64:2], data[1:64:2]
    for zeros, letters, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > len(zeros) / 2 and letters.count(0) <= len(letters) / 8:
            return encoding
    return None


def _as_windows_1252(data: bytes, source: str, first: int) -> Decoded:
    """Accept Western text, and say so. Nothing in a file names its code page."""
    line = data.count(b"\n", 0, first) + 1
    text = data.decode("cp1252", "replace")
    if not is_western(text):
        fault = (
            f"line {line} is neither UTF-8 nor Western Windows text; save the file as UTF-8, "
            "or name its encoding (such as --encoding cp1251) where the command allows"
        )
        return Decoded(_normalised(data.decode("utf-8", "replace")), fault)
    sample = text[max(first - 10, text.rfind("\n", 0, first) + 1) : first + 10].split("\n")[0]
    doubts.warn(f"{source} is not UTF-8 and was read as Windows-1252; line {line} has {sample!r}")
    return Decoded(_normalised(text))


@contextmanager
def replacing(file: FilePath) -> Iterator[Path]:
    """A temporary path that takes the file's place only once it is written in full."""
    path = Path(os.path.realpath(as_path(file)))
    draft = path.with_name(f".apenv-{secrets.token_hex(6)}{path.suffix}")
    with located(file):
        if path.exists() and not path.is_file():
            raise InputError("this is not a regular file")
        try:
            yield draft
            with draft.open("ab") as written:
                os.fsync(written.fileno())
            if path.exists():
                shutil.copymode(path, draft)
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)


def write_text(path: FilePath, text: str) -> None:
    """Write UTF-8. A failure leaves any existing file as it was."""
    write_pieces(path, [text])


def write_pieces(path: FilePath, pieces: Iterable[str]) -> None:
    """`write_text` for a text that is too long to hold at once."""
    with replacing(path) as draft, draft.open("wb") as file:
        file.writelines(piece.encode(errors="backslashreplace") for piece in pieces)


def check_output(path: Path, *inputs: FilePath | None) -> None:
    """Refuse, before any work is done, an output that cannot or must not be written."""
    with located(path):
        folder = path.absolute().parent
        if not folder.is_dir():
            raise InputError(f"there is no folder {path.parent}")
        if path.is_dir() or not os.access(folder, os.W_OK):
            raise InputError("this is a folder" if path.is_dir() else "cannot write here")
        for source in inputs:
            if source and path.exists() and Path(source).exists() and path.samefile(source):
                raise InputError("this would overwrite an input file")
