"""Zip archives, as workbooks and .npz files are. A small one may unpack to a great deal."""

import zipfile

from apenv.errors import InputError

# An archive may unpack to this many bytes, or to this many times its own size.
_FREE_BYTES, _MOST_RATIO = 64_000_000, 100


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
