"""Tells from a mail server's refusal whether sending the mail again could ever work.

Only a fault of the recipient or of the message is final. Servers also use 5xx for a sender that they do not
accept and for a spent quota, and say so as late as RCPT or the end of DATA. Both pass or can be put right, so
whatever is not plainly final stays queued.
"""

import re

# Enhanced status codes (RFC 3463): no such mailbox or domain, mailbox disabled, too large, bad content.
_FINAL_STATUS = re.compile(r"5\.(1\.(1|2|3|4|6|10)|2\.(1|3)|3\.4|6\.\d+)\b")
_TOO_LARGE = re.compile(r"\bsize\b|too (large|big|much mail data)")
_ABOUT_US = re.compile(
    r"send(er|ing| ?as)|submission|\bfrom\b.*(address|header)|relay|quota|limit|too many|authenticat|"
    r"client host|helo|\b(ip|spf|dkim|dmarc|tls)\b|^5\.(1\.[78]|4\.5)\b"
)
_ABOUT_THE_MESSAGE = re.compile(r"spam|virus|malware|content|attachment")
_ADDRESS = re.compile(r"\S+@\S+")
_POLICY = "5.7."
_OF_A_MAILBOX = range(550, 554)
MESSAGE_TOO_LARGE = 552


def is_final(code: int, reply: str, *, at_recipient: bool) -> bool:
    text = _ADDRESS.sub("", reply.lower()).strip()
    if code < 500:
        return False
    if _FINAL_STATUS.match(text) or _TOO_LARGE.search(text):
        return "sender" not in text
    if _ABOUT_US.search(text):
        return False
    if at_recipient:
        return code in _OF_A_MAILBOX and not text.startswith(_POLICY)
    return code == MESSAGE_TOO_LARGE or bool(_ABOUT_THE_MESSAGE.search(text))
