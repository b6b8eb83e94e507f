"""Opens files within the limits, and decodes text however it was saved."""

import codecs
import contextlib
import io
import re
import stat
import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import BinaryIO

MAX_BYTES = 256 * 2**20
MAX_ENTRIES = 25_000_000
UNREAD = (".xls", ".xlsb", ".ods", ".numbers", ".npz", ".pkl", ".pickle", ".gz", ".zip")

# UTF-32 comes first, since its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_LINE_END = re.compile(r"\r\n?|\n")
# Western words have few accents in a row, and no symbols inside. Other scripts, read as
# Windows-1252, have little else.
_GARBLED = re.compile(
    r"[^\0-\x7f]{3}|(?<![A-Za-z])(?:[^\0-\x7f]{2}|[À-ÖØ-öø-ÿ])(?![A-Za-z])"
    r"|[ƒ†‡ˆ‰‹¤¦¨¬¯¸¶]|[¡-©«-´¶-¿][A-Za-zÀ-ÿ]{2}|[a-z][¹³¿¾][a-z]"
)


class FileError(ValueError):
    """A fault in a file's content. Whoever knows the file's name puts it in front."""

    def __init__(self, cause: str, line: int = 0) -> None:
        super().__init__(cause)
        self.line = line

    def located(self, path: object) -> ValueError:
        """Give the error that the user sees."""
        return ValueError(f"{path}, line {self.line}: {self}" if self.line else f"{path}: {self}")


class LimitError(FileError):
    """A file that is too large. `excess` says so without the advice, which suits a matrix."""

    def __init__(self, excess: str, advice: str) -> None:
        super().__init__(f"{excess} {advice}")
        self.excess = excess


@contextlib.contextmanager
def other_library(suffix: str) -> Iterator[None]:
    """Turn whatever another library's reader raises into a `FileError`."""
    try:
        with warnings.catch_warnings(action="ignore"):  # of styles and the like, which we skip
            yield
    except FileError:
        raise
    except Exception as error:  # they raise all kinds on a damaged file
        raise FileError(f"it is not a readable {suffix} file ({error}).") from None


def require_size(size: int) -> None:
    """Refuse more bytes than a file may hold."""
    if size > MAX_BYTES:
        raise LimitError(
            f"it holds {size / 2**20:,.0f} MiB, but the limit for a file is {MAX_BYTES >> 20} MiB.",
            "A sparse matrix takes less room, as Matrix Market or .mat.",
        )


def require_entries(count: int) -> None:
    """Refuse more entries than a matrix file may hold."""
    if count > MAX_ENTRIES:
        raise LimitError(
            f"it has more than {MAX_ENTRIES:,} entries, the limit for a file.",
            "A sparse matrix has fewer, as Matrix Market or .mat.",
        )


def open_file(path: Path) -> BinaryIO:
    """Open a regular file. A pipe or a device might never end."""
    if not stat.S_ISREG(path.stat().st_mode):
        raise FileError("it is not a regular file.")
    return path.open("rb")


def read_all(file: BinaryIO) -> bytes:
    """Read a file from its start, if it is within the limit."""
    require_size(file.seek(0, io.SEEK_END))
    file.seek(0)
    return file.read()


def decode(data: bytes, encoding: str | None = None, *, partial: bool = False) -> str:
    r"""Give the text, with no byte-order mark and with "\n" for every line ending.

    With `partial`, the data is the start of a file, and may end within a character.
    """
    due = encoding or "UTF-8, UTF-16 or Windows-1252"
    encoding = encoding or _encoding(data)
    try:
        text = data.decode(encoding, "ignore" if partial else "strict")
        fault = text.find("\0")
    except UnicodeDecodeError as error:
        text = data[: error.start].decode(encoding, "replace")
        fault = len(text)
    if fault >= 0:
        raise FileError(
            f"it is not text in {due}. Save it as UTF-8.",
            line=len(_LINE_END.findall(text, 0, fault)) + 1,
        )
    # The last is the end-of-file mark of old Windows programs.
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n").removesuffix("\x1a")


def is_guessed(data: bytes) -> bool:
    """Say whether `decode` takes the data for Windows-1252, which any code page can pass for."""
    return not data.isascii() and _encoding(data) == "cp1252"


def warn_if_garbled(names: Iterable[object], path: object, way_out: str = "") -> None:
    """Warn of names that were read as Windows-1252, but do not look Western."""
    for name in names:
        if _GARBLED.search(str(name)):
            warnings.warn(
                f"{path} is not in UTF-8, and as Windows-1252 it has the name {name!r}. "
                f"If that is garbled, save the file as UTF-8{way_out}.",
                UnicodeWarning,
                stacklevel=2,
            )
            return


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    # Digits have a zero byte in UTF-16, on the side that gives its byte order.
    even, odd = data[:4096:2].count(0), data[1:4096:2].count(0)
    if 8 * max(even, odd) > len(data[:4096]):
        return "utf-16-be" if even > odd else "utf-16-le"
    # Windows-1252 accepts nearly anything, but would garble UTF-8 that has one stray byte.
    lenient = data.decode(errors="replace")
    stray = lenient.count("\ufffd")
    accents = len(lenient) - len(lenient.encode("ascii", "ignore")) - stray
    return "cp1252" if stray > accents else "utf-8"
