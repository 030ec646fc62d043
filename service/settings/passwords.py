"""Password hashes for the settings: scrypt, with a salt of its own for each."""

from __future__ import annotations

import hashlib
import secrets
import unicodedata

HASH_PATTERN = r"scrypt:[0-9a-f]{32}:[0-9a-f]{64}"
SHORTEST_PASSWORD = 10


def hash_of(password: str, salt: str | None = None) -> str:
    salt = salt or secrets.token_hex(16)
    typed = unicodedata.normalize("NFKC", password).encode()  # keyboards differ in how they write accents
    key = hashlib.scrypt(typed, salt=bytes.fromhex(salt), n=2**14, r=8, p=5, dklen=32)
    return f"scrypt:{salt}:{key.hex()}"


def matches(password: str, stored: str | None) -> bool:
    """Takes as long when there is no such user, so that timing does not tell who exists."""
    return secrets.compare_digest(hash_of(password, stored.split(":")[1] if stored else None), stored or "")
