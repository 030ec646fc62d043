"""Which refusals of a mail server are for good."""

import pytest
from servers import mail_settings
from sites import KNOWN_SIGMA, table

from service.notify.refusals import is_final

BIASED = table([125] * 3, 100)
QUOTA = "550 5.4.5 Daily user sending limit exceeded"
NOT_OUR_SENDER = "553 5.7.1 <forewatch@example.org>: Sender address rejected: not owned by user it"


@pytest.mark.parametrize(
    ("step", "reply", "final"),
    [
        ("DATA", "554 5.2.252 SendAsDenied; it@example.org not allowed to send as fw@example.org", False),
        ("DATA", "554 5.2.0 STOREDRV.Submission.Exception:SubmissionQuotaExceededException", False),
        ("DATA", "554 5.2.2 mailbox full; STOREDRV.Submission.Exception:QuotaExceededException", False),
        ("DATA", QUOTA, False),
        ("DATA", "554 Message rejected: Email address is not verified", False),
        ("DATA", "451 4.7.1 Looks like spam, try later", False),
        ("RCPT", QUOTA, False),
        ("RCPT", NOT_OUR_SENDER, False),
        ("RCPT", "550 5.1.0 <fw@example.org>: Sender address rejected: User unknown", False),
        ("RCPT", "554 5.7.1 <p@example.org>: Relay access denied", False),
        ("RCPT", "554 5.7.1 <p@example.org>: Recipient address rejected: Access denied", False),
        ("RCPT", "550 Sender verify failed", False),
        (
            "RCPT",
            "550 5.1.1 <p@x.org>: Recipient address rejected: User unknown in relay recipient table",
            True,
        ),
        ("RCPT", "550 <sender.quota@example.org>: no such user", True),
        ("RCPT", "550 5.4.1 Recipient address rejected: Access denied", True),
        ("RCPT", "552 5.2.2 Mailbox full", True),
        ("DATA", "552 5.3.4 Message size exceeds fixed limit", True),
        ("DATA", "554 5.6.0 Invalid message content", True),
        ("DATA", "550 5.7.1 Message rejected as spam", True),
    ],
)
def test_only_a_fault_of_the_recipient_or_the_message_is_final(step, reply, final):
    assert is_final(int(reply[:3]), reply[4:], at_recipient=step == "RCPT") is final


def test_mail_outlasts_a_refused_sender_and_a_spent_quota(site, mail_server):
    site.configure(KNOWN_SIGMA + mail_settings(mail_server.port))
    mail_server.refusals = {"planner@example.org": [NOT_OUR_SENDER], "DATA": [QUOTA]}
    site.feed(BIASED)
    site.cycle()
    [mail] = site.rows("mails")
    assert (mail.state, mail.error) == ("pending", f"The mail server answered {QUOTA}")
    assert (site.cycle().sent, len(mail_server.received)) == (1, 1)


def test_domains_with_accents_are_sent_in_their_ascii_form(site, mail_server):
    site.configure(
        KNOWN_SIGMA + mail_settings(mail_server.port, "ana@são.example", sender="fw@straße.example")
    )
    site.feed(BIASED)
    [mail] = mail_server.received
    assert (mail["From"], mail["To"]) == ("Forewatch <fw@xn--strae-oqa.example>", "ana@xn--so-sia.example")
