"""A file as it was sent: its archive unpacked, and its text decoded."""

import codecs
import gzip
import io
import re
import zipfile
import zlib
from typing import NamedTuple

from mortalis.core.errors import Fault, InvalidInput, TooLarge
from mortalis.core.limits import Limits
from mortalis.core.notices import Notice

MOST_MEMBERS = 500
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = ["cp1251", "koi8_r", "cp1253", "cp1255", "cp1256", "gb18030", "big5", "cp932", "euc_jp", "cp949"]
_SINGULAR = {"were": "was", "are": "is", "have": "has"}
_ZIP_FAULTS = (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, ValueError, OverflowError)


class Upload(NamedTuple):
    name: str
    data: bytes


def refusal(file: str, message: str, *, row: int | None = None, field: str | None = None) -> InvalidInput:
    """An error that says where in which file it is."""
    place = file if row is None else f"{file}, row {row}"
    return InvalidInput(f"{place}: {message}", [Fault(message, field=field, file=file, row=row)])


def quoted(text: str) -> str:
    """A cell's text for a message."""
    return repr(text if len(text) <= 60 else text[:57] + "...")


def counted(note: str, number: int) -> str:
    """A note that is written in the plural, with `{}` for its number. A notice stays one."""
    before, _, after = note.partition("{}")
    if number == 1:
        clause, stop, rest = after.partition(";")
        clause = re.sub(r"^ (cell|row|death|year|population)s\b", r" \1", clause)
        after = re.sub(r"\b(were|are|have|fill|lack|end)\b", lambda verb: _SINGULAR.get(verb[0], verb[0] + "s"), clause)
        after += stop + rest
    text = f"{before}{number:,}{after}"
    return Notice(note.code, text, note.series, note.years, note.ages) if isinstance(note, Notice) else text


def require_unpacked(file: str, size: int, limits: Limits) -> None:
    if size > limits.unpacked_bytes:
        raise TooLarge(f"{file} unpacks to more than the limit of {limits.unpacked_bytes:,} bytes. Send it in parts.")


def unpack(upload: Upload, limits: Limits) -> list[Upload]:
    """The files in a gzip or zip archive, or the file itself. A workbook is checked for size and left whole."""
    name = printable(upload.name)[:200] or "the file"
    if len(upload.data) > limits.upload_bytes:
        raise TooLarge(f"{name} is larger than the limit of {limits.upload_bytes:,} bytes. Send it in parts.")
    try:
        if upload.data.startswith(b"\x1f\x8b"):
            with gzip.GzipFile(fileobj=io.BytesIO(upload.data)) as stream:
                return [Upload(name.removesuffix(".gz"), _drain(name, stream, limits))]
        if upload.data.startswith(b"PK\x03\x04"):
            return _unzip(Upload(name, upload.data), limits)
    except InvalidInput:
        raise
    except _ZIP_FAULTS as error:
        raise refusal(name, "The archive or workbook is damaged, cut short or protected by a password.") from error
    return [Upload(name, upload.data)]


def _drain(name: str, stream: io.BufferedIOBase, limits: Limits) -> bytes:
    # Measure first and keep nothing, so that a small archive cannot fill the memory.
    size = 0
    while block := stream.read(2**22):
        require_unpacked(name, size := size + len(block), limits)
    stream.seek(0)
    return stream.read()


def _unzip(upload: Upload, limits: Limits) -> list[Upload]:
    with zipfile.ZipFile(io.BytesIO(upload.data)) as archive:
        members = [member for member in archive.infolist() if member.file_size]
        require_unpacked(upload.name, sum(member.file_size for member in members), limits)
        if {"[Content_Types].xml", "mimetype"} & set(archive.namelist()):
            return [upload]
        members = [member for member in members if not re.search(r"(^|/)(\.|__MACOSX)", member.filename)]
        if not 0 < len(members) <= MOST_MEMBERS:
            raise refusal(upload.name, f"An archive must hold from 1 to {MOST_MEMBERS} files.")
        if any(member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for member in members):
            raise refusal(upload.name, "The archive uses a rare kind of compression. Send its files unpacked.")
        # Asking for no more than the stated size keeps a member that understates it from being inflated whole.
        return [Upload(printable(one.filename)[-200:], archive.open(one).read(one.file_size)) for one in members]


def printable(text: str) -> str:
    """Without the control characters and lone surrogates that databases, XML and JSON refuse."""
    return re.sub("[\x00-\x1f\x7f\ud800-\udfff\ufffe\uffff]+", " ", text).strip()


def decode(upload: Upload, encoding: str | None = None) -> tuple[str, str, bool]:
    """The text, its encoding, and whether that is a guess."""
    marked = next((name for mark, name in _MARKS if upload.data.startswith(mark)), None)
    head = upload.data[:2000]
    if not marked and not encoding and head.count(0) > len(head) / 4:
        marked = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    chosen = marked or encoding or "utf-8"
    guessed = False
    try:
        if codecs.lookup(chosen).name in ("punycode", "idna", "unicode-escape", "raw-unicode-escape", "utf-7"):
            raise LookupError(chosen)
        text = upload.data.decode(chosen)
    except LookupError:
        raise refusal(upload.name, f"There is no encoding {quoted(chosen)}.", field="encoding") from None
    except UnicodeError:
        if marked or encoding:
            raise refusal(upload.name, f"This is not text in {chosen}.", field="encoding") from None
        chosen = _code_page(upload.data)
        guessed = True
        text = upload.data.decode(chosen, errors="surrogateescape")
        # What was pasted into a UTF-8 file from an older one is in that one's code page.
        text = text.translate({0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)})
    text = text.lstrip("\ufeff").rstrip("\x00\x1a")
    if "\x00" in text:
        line = text.count("\n", 0, text.index("\x00")) + 1
        raise refusal(upload.name, f"This is neither a workbook, Parquet nor text: line {line} has a NUL byte.")
    return text, chosen, guessed


def _code_page(data: bytes) -> str:
    # Accents stand alone among ASCII letters, and are too few for a detector; other scripts come in runs.
    start = next(re.finditer(rb"[\x80-\xff]", data)).start()
    sample = data[data.rfind(b"\n", 0, start) + 1 :][:100_000]
    lenient = sample.decode(errors="replace")
    if len(re.findall("[^\x00-\x7f\ufffd]", lenient)) >= lenient.count("\ufffd"):
        return "utf-8"
    runs = re.findall(rb"[\x80-\xff]+", sample)
    high = sum(map(len, runs))
    if high < 2 * len(runs) and len(re.findall(rb"[\x81-\x8f][\x40-\xfc]", sample)) < max(high / 4, 2):
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(
        b" ".join(dict.fromkeys(re.findall(rb"[\x80-\xff][\x40-\xff]*", sample))), cp_isolation=_CODE_PAGES
    ).best()
    return best.encoding if best else "cp1252"
