"""Digests of source code, so that what other code compiled or computed is not taken for this code's."""

import hashlib


def digest(*parts: object) -> str:
    """Of bytes, and of the text of anything else. Line ends do not count: a checkout may change them."""
    whole = hashlib.sha256()
    for part in parts:
        data = part if isinstance(part, bytes) else str(part).encode(errors="backslashreplace")
        whole.update(hashlib.sha256(data.replace(b"\r\n", b"\n")).digest())
    return whole.hexdigest()[:32]
