"""McFarland's classroom study, from the file that its author published in the R package NetData."""

import hashlib
import http.client
import io
import os
import urllib.request
import warnings
from pathlib import Path

import pandas as pd

from socinfluence._errors import InputError, require
from socinfluence._io.atomic import atomic_write

NAME = "studentnets.peerinfl.rda"
URL = f"https://raw.githubusercontent.com/cran/NetData/404cf123955e94a6994b09193bccfab774e3b241/data/{NAME}"
SHA256 = "6d10e4ad2ac3018cf987466feca8f08ff05bdbd18d5f442045c17339991ce649"

_MOST_BYTES = 2**20
_ANSWERS = ["misb", "imp", "sub", "cmt", "tlks", "frn"]


def _genuine(content: bytes) -> bool:
    return hashlib.sha256(content).hexdigest() == SHA256


def _read(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(_MOST_BYTES)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Give the path of {NAME}.") from error


def _downloaded() -> bytes:
    cached = Path(os.environ.get("SOCINFLUENCE_DATA") or "~/.cache/socinfluence").expanduser() / NAME
    if cached.is_file() and _genuine(content := _read(cached)):
        return content
    by_hand = f"Get {NAME} from the R package NetData, and pass its path."
    try:
        with urllib.request.urlopen(URL, timeout=60) as response:
            content = bytes(response.read(_MOST_BYTES))
        if not _genuine(content):
            raise InputError(
                f"The file at {URL} does not have the published checksum, and was not kept. {by_hand}"
            )
        cached.parent.mkdir(parents=True, exist_ok=True)
    except (OSError, http.client.HTTPException) as error:
        raise InputError(f"Cannot download {URL} into {cached.parent}: {error}. {by_hand}") from error
    with atomic_write(cached) as file:
        file.write(content)
    return content


def tables(path: str | os.PathLike[str] | None) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Friendships within classes, and the students. A node is a student in a class, since many sit in two."""
    rdata = require("rdata", "rdata", "Reading the classroom study")
    content = _downloaded() if path is None else _read(Path(path).expanduser())
    if not _genuine(content):
        raise InputError(f"{path} is not the published {NAME}: its checksum differs. Download it again.")
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Unknown encoding")
        frames = rdata.conversion.convert(rdata.parser.parse_file(io.BytesIO(content), extension=".rda"))

    def ids(frame: pd.DataFrame, student: str) -> pd.Series:
        return "c" + frame["cls_id"].astype(int).astype(str) + "s" + frame[student].astype(int).astype(str)

    answers = frames["attitudes"].rename(columns=str).query("sem_id == 2")
    students = answers[_ANSWERS].astype(float).set_axis(pd.Index(ids(answers, "std_id"), name="id"))
    students.insert(0, "cls_id", answers["cls_id"].to_numpy(dtype=int))
    named = frames["sem2"].rename(columns=str).query("relationship >= 2")
    ties = pd.DataFrame({"source": ids(named, "std_id"), "target": ids(named, "alter_id")})
    listed = ties["source"].isin(students.index) & ties["target"].isin(students.index)
    return ties[listed & (ties["source"] != ties["target"])], students
