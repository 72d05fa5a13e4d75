"""From a text file's bytes to UTF-8."""

import io
import re
from itertools import islice

from perishable_env.support.errors import InputError
from perishable_env.support.files import unicode_encoding

_CODE_PAGES = "cp1252 cp1250 cp1251 cp1253 cp1254 cp1257 mac_roman cp850 cp932 gb18030 cp949 big5"


def to_utf8(source: str, data: bytes, encoding: str | None, notes: list[str]) -> bytes:
    """The text, without the marks that editors and chats put around it."""
    chosen = encoding or unicode_encoding(data)
    if not (chosen == "utf-8-sig" and data.isascii()):
        data = _decode(source, data, chosen, encoding is None, notes).lstrip("\ufeff").encode(errors="replace")
    data = data.removesuffix(b"\x1a")
    if b"\0" in data:
        row = data.count(b"\n", 0, data.index(b"\0")) + 1
        raise InputError(f"{source}, row {row}: there is a NUL byte, so this is not a text file or a workbook")
    if fence := re.match(rb"```\w*(?=[\r\n])", data):
        data = data[fence.end() :].rstrip().removesuffix(b"```")
    return data


def _decode(source: str, data: bytes, chosen: str, may_guess: bool, notes: list[str]) -> str:
    try:
        return data.decode(chosen)
    except LookupError:
        raise InputError(f"--encoding: there is no text encoding called {chosen!r}") from None
    except UnicodeError as error:
        row = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
    broken = InputError(f"{source}, row {row}: not valid {chosen.removesuffix('-sig')}; pass --encoding")
    if not may_guess or chosen != "utf-8-sig":
        raise broken
    sample = b"".join(dict.fromkeys(islice((line for line in io.BytesIO(data) if not line.isascii()), 3000)))[:100_000]
    # If most of its non-ASCII text is valid UTF-8, the file is damaged UTF-8, and not in a code page.
    mended = sample.decode("utf-8", "replace")
    if 3 * mended.count("\ufffd") <= len(mended) - len(mended.encode("ascii", "ignore")):
        raise broken
    guess = _code_page(sample)
    notes.append(f"{source} is not Unicode, and was read as {guess}. If names look wrong, pass --encoding.")
    try:
        return data.decode(guess)
    except UnicodeError:
        raise broken from None


def _code_page(sample: bytes) -> str:
    # Detectors need whole words. A stray accent or currency sign is nearly always Western.
    if not re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]", sample):
        return "cp1252"
    import charset_normalizer

    guess = charset_normalizer.from_bytes(sample, cp_isolation=_CODE_PAGES.split()).best()
    return guess.encoding if guess else "cp1252"
