"""The password. Panel's own form forgets the link after a typo, and its redirects break behind a proxy."""

import hmac
from importlib import resources
from typing import Any
from urllib.parse import urlencode

import jinja2
from bokeh.server.auth_provider import AuthProvider
from tornado.web import RequestHandler

_COOKIE = "user"
_DAYS = 7


class Login(AuthProvider):
    """One password for everyone. Every redirect is relative, so it holds under any host name and path."""

    def __init__(self, password: str) -> None:
        self._handler = type("LoginHandler", (_LoginHandler,), {"password": password})
        super().__init__()

    @property
    def get_user(self) -> Any:
        return _signed_user

    @property
    def login_url(self) -> str:
        return "/login"

    @property
    def login_handler(self) -> type[RequestHandler]:
        return self._handler


def _signed_user(handler: RequestHandler) -> str | None:
    user = handler.get_signed_cookie(_COOKIE, max_age_days=_DAYS)
    return user.decode() if user else None


class _LoginHandler(RequestHandler):
    password: str

    def get(self) -> None:
        self._form(mistyped=False)

    def post(self) -> None:
        if not hmac.compare_digest(self.get_argument("password", "", strip=False).encode(), self.password.encode()):
            self._form(mistyped=True)
            return
        self.set_signed_cookie(_COOKIE, "student", expires_days=_DAYS, httponly=True, samesite="Lax")
        settings = self.get_argument("next", "").partition("?")[2]
        self.redirect(f"./?{settings}" if settings else "./")

    def _form(self, mistyped: bool) -> None:
        template = resources.files("fivevec_assets").joinpath("login.html").read_text("utf-8")
        query = urlencode({"next": self.get_argument("next", "")})
        self.write(jinja2.Template(template, autoescape=True).render(query=query, mistyped=mistyped))
