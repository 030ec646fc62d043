"""What a mail holds, and how it reaches a real server on loopback."""

import ssl

import pytest
import trustme
from aiosmtpd.smtp import AuthResult
from servers import MailServer, free_port, mail_settings
from sites import KNOWN_SIGMA, html_of, table, text_of

BIASED = table([125] * 3, 100)


def states(site):
    return [(row.recipient, row.state) for row in site.rows("mails")]


def test_an_alert_arrives_as_html_and_text_with_its_chart(any_site, mail_server):
    any_site.configure(
        KNOWN_SIGMA + "unit = 'kWh'\n" + mail_settings(mail_server.port, "a@example.org", "b@example.org")
    )
    any_site.feed(BIASED)
    any_site.cycle()
    first, second = mail_server.received
    assert (first["To"], second["To"]) == ("a@example.org", "b@example.org")
    assert first["Subject"] == "A: forecast too low since Jan 2024, by 25 kWh a month (25%)"
    assert first["Date"]
    assert first["Message-ID"] != second["Message-ID"]
    [picture] = [part for part in first.walk() if part.get_content_type() == "image/png"]
    assert picture.get_content().startswith(b"\x89PNG")
    assert f'src="cid:{picture["Content-ID"].strip("<>")}"' in html_of(first)
    for body in (text_of(first), html_of(first)):
        assert "What Forewatch did" in body
        assert "the past gap may overstate what is to come." in " ".join(body.split())


def test_without_mail_settings_mail_is_written_to_the_outbox(site):
    site.configure(KNOWN_SIGMA)
    site.feed(BIASED)
    eml, html = sorted((site.folder / "outbox").iterdir())
    assert eml.read_bytes() == site.rows("mails")[0].message
    assert 'src="data:image/png;base64,' in html.read_text()


@pytest.mark.parametrize(
    "name",
    [
        "<script>alert(1)</script>",
        "A\r\nBcc: x@example.org",
        "=?utf-8?q?A=0D=0ABcc:_x?=",
        "US$ 5% vs CA$ {{ 7*7 }} {x}",
    ],
)
def test_a_name_stays_text_in_headers_html_and_pictures(site, name):
    site.configure(KNOWN_SIGMA)
    site.feed(table([125] * 3, 100, name, source=name))
    [mail] = site.mails()
    assert mail["Bcc"] is None
    assert "forecast too low" in mail["Subject"]
    assert "<script>" not in html_of(mail)
    assert "cid:" in html_of(mail)


def test_mail_waits_out_a_server_that_is_down(site, forewatch):
    port = free_port()
    site.configure(KNOWN_SIGMA + mail_settings(port))
    site.feed(BIASED)
    status = forewatch("status", "--config", site.config, "--json").json
    assert status["mail"] == {"pending": 1, "sent": 0, "failed": 0}
    assert "Could not talk to the mail server" in status["mail_error"]
    with MailServer(port) as server:
        assert site.cycle("2024-04-01 00:00:05", eager=False).sent == 0
        assert site.cycle("2024-04-01 00:01", eager=False).sent == 1
    assert len(server.received) == 1


def test_a_refusal_holds_up_only_its_own_recipient(site, mail_server):
    site.configure(KNOWN_SIGMA + mail_settings(mail_server.port, "full@x.org", "gone@x.org", "fine@x.org"))
    mail_server.refusals = {"full@x.org": ["452 Mailbox full"], "gone@x.org": ["550 No such user"]}
    site.feed(BIASED)
    assert states(site) == [("full@x.org", "pending"), ("gone@x.org", "failed"), ("fine@x.org", "sent")]
    site.cycle()
    assert [mail["To"] for mail in mail_server.received] == ["fine@x.org", "full@x.org"]


@pytest.mark.filterwarnings("ignore:Requiring AUTH while not requiring TLS", "ignore:Session.login_data")
@pytest.mark.parametrize("security", ["starttls", "tls"])
def test_a_password_goes_only_to_a_server_with_a_trusted_certificate(site, security, monkeypatch):
    authority, context, seen = trustme.CA(), ssl.create_default_context(ssl.Purpose.CLIENT_AUTH), []
    authority.issue_cert("127.0.0.1").configure_cert(context)
    authority.cert_pem.write_to_path(site.folder / "ca.pem")
    monkeypatch.setenv("FOREWATCH_MAIL__PASSWORD", "123456")

    def log_in(server, session, envelope, mechanism, data):
        seen.append((data.login, data.password))
        return AuthResult(success=True)

    tls = (
        {"tls_context": context}
        if security == "starttls"
        else {"ssl_context": context, "auth_require_tls": False}
    )
    with MailServer(authenticator=log_in, auth_required=True, **tls) as server:
        site.configure(KNOWN_SIGMA + mail_settings(server.port, security=security))
        site.feed(BIASED)
        assert "is not trusted" in site.rows("mails", state="pending")[0].error
        assert seen == []
        site.configure(KNOWN_SIGMA + mail_settings(server.port, security=security, ca_file="ca.pem"))
        site.cycle()
    assert (seen, len(server.received)) == ([(b"forewatch@example.org", b"123456")], 1)


def test_a_server_that_offers_no_starttls_gets_nothing(site, mail_server):
    site.configure(KNOWN_SIGMA + mail_settings(mail_server.port, security="starttls"))
    site.feed(BIASED)
    assert (mail_server.received, states(site)) == ([], [("planner@example.org", "pending")])


def test_a_mail_on_which_the_server_always_hangs_up_holds_up_no_other(site, mail_server):
    site.configure(KNOWN_SIGMA + mail_settings(mail_server.port, "odd@x.org", "fine@x.org"))
    mail_server.refusals = {"odd@x.org": ["421 Closing"] * 2}
    site.feed(BIASED)
    site.cycle()
    assert states(site) == [("odd@x.org", "pending"), ("fine@x.org", "sent")]


def test_a_mail_that_is_too_large_for_the_server_holds_up_no_other(site):
    with MailServer(data_size_limit=20_000) as server:
        site.configure(KNOWN_SIGMA + mail_settings(server.port))
        site.feed(BIASED)
        site.feed(table([100] * 6, series="B", start="2023-10-01"))
    assert [row.state for row in site.rows("mails")] == ["failed", "sent"]
