"""Sizes beyond which a file is refused before it can fill the memory."""

import zipfile

from socinfluence._errors import InputError

MAX_FILE_BYTES = 4 * 2**30
MAX_UNPACKED_BYTES = 2**30
MAX_ZIP_MEMBERS = 100_000
MAX_NODES = 20_000_000
MAX_CELLS = 500_000_000
MAX_COLUMNS = 100_000
MAX_DEPTH = 100


def check_limit(size: int, limit: int, what: str, where: str) -> None:
    """Refuse a size, declared or real, that is past its limit."""
    if size > limit:
        raise InputError(
            f"{where} has {size:,} {what}, and the limit is {limit:,}. "
            "If the file is not damaged, split it or "
            "load it yourself and pass the data."
        )


def check_zip(archive: zipfile.ZipFile, where: str) -> None:
    """Refuse an archive by its directory. ``zipfile`` never unpacks more than a member declares."""
    members = archive.infolist()
    check_limit(len(members), MAX_ZIP_MEMBERS, "members", where)
    check_limit(sum(member.file_size for member in members), MAX_UNPACKED_BYTES, "bytes when unpacked", where)
    if any(member.flag_bits & 1 for member in members):
        raise InputError(f"{where} is protected by a password. Unpack it first.")
