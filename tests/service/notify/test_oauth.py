"""XOAUTH2 against a token service and a mail server on loopback."""

import json
import threading
from base64 import b64decode
from http.server import BaseHTTPRequestHandler, HTTPServer
from urllib.parse import parse_qsl

import pytest
from aiosmtpd.smtp import AuthResult
from servers import MailServer, mail_settings
from sites import KNOWN_SIGMA, table

pytestmark = pytest.mark.filterwarnings("ignore:Requiring AUTH while not", "ignore:Session.login_data")


class TokenService(BaseHTTPRequestHandler):
    """Like Microsoft's, it replaces the refresh token each time."""

    def do_POST(self):
        form = dict(parse_qsl(self.rfile.read(int(self.headers["Content-Length"])).decode()))
        self.server.asked.append(form)
        number = len(self.server.asked)
        answer = {
            "access_token": f"access-{number}",
            "refresh_token": f"refresh-{number}",
            "expires_in": 3600,
        }
        refused = form["client_secret"] != "right-secret"
        self.send_response(400 if refused else 200)
        self.end_headers()
        self.wfile.write(
            json.dumps({"error": "invalid_client", "sent": form} if refused else answer).encode()
        )

    def log_message(self, *_):
        pass


class OAuthMailServer(MailServer):
    accepted = "access-1"

    async def auth_XOAUTH2(self, server, arguments):
        if (
            b64decode(arguments[1]).decode()
            == f"user=forewatch@example.org\x01auth=Bearer {self.accepted}\x01\x01"
        ):
            return AuthResult(success=True)
        await server.challenge_auth('{"status": "401"}')
        return AuthResult(success=False, handled=False)


@pytest.fixture
def servers(site):
    def configure(keys):
        oauth = (
            f"[mail.oauth]\ntoken_url = 'http://127.0.0.1:{tokens.server_port}/'\nclient_id = 'app'\n{keys}"
        )
        site.configure(KNOWN_SIGMA + mail_settings(mail.port) + oauth)
        return tokens.asked, mail

    with (
        HTTPServer(("127.0.0.1", 0), TokenService) as tokens,
        OAuthMailServer(auth_required=True, auth_require_tls=False) as mail,
    ):
        tokens.asked = []
        threading.Thread(target=tokens.serve_forever, args=(0.01,), daemon=True).start()
        yield configure
        tokens.shutdown()


def test_a_token_is_reused_until_it_is_refused_and_then_renewed_with_the_newest_refresh_token(site, servers):
    asked, mail = servers("client_secret = 'right-secret'\nrefresh_token = 'refresh-0'")
    for name in "AB":
        site.feed(table([125] * 3, 100, name))
    mail.accepted = "access-2"
    assert site.feed(table([125] * 3, 100, "C")).sent == 0
    assert site.cycle().sent == 1
    assert [form["refresh_token"] for form in asked] == ["refresh-0", "refresh-1"]
    assert len(mail.received) == 3


def test_without_a_refresh_token_the_application_signs_in_as_itself(site, servers):
    asked, _ = servers("client_secret = 'right-secret'\nscope = 'mail'")
    assert site.feed(table([125] * 3, 100)).sent == 1
    assert (asked[0]["grant_type"], asked[0]["scope"]) == ("client_credentials", "mail")


def test_a_refused_grant_leaves_the_mail_queued_and_shows_no_secret(site, servers, caplog):
    servers("client_secret = 'wrong-secret'\nrefresh_token = 'refresh-0'")
    site.feed(table([125] * 3, 100))
    [mail] = site.rows("mails", state="pending")
    assert "400 invalid_client" in mail.error
    assert not [secret for secret in ("wrong-secret", "refresh-0") if secret in mail.error + caplog.text]
