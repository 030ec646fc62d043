"""Mail addresses as SMTP carries them."""


def in_ascii(address: str) -> str:
    """With a domain such as são.example in its xn-- form. Raises UnicodeError if it has none."""
    if address.isascii():
        return address
    import idna  # Python's own codec follows the older standard, and sends straße.example to strasse.example

    mailbox, _, domain = address.rpartition("@")
    return f"{mailbox}@{idna.encode(domain, uts46=True).decode()}"
