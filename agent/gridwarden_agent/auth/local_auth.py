"""Decides who may use the local API, and slows down whoever guesses."""

import math
import secrets
from collections.abc import Callable

from aiohttp import web

from gridwarden_agent.auth.credentials import Credentials, Guesses
from gridwarden_agent.auth.phones import Phones
from gridwarden_agent.config.site_file import SiteFile
from gridwarden_provisioning.keys import token_hash, token_matches
from gridwarden_webkit import http


class LocalAuth:
    def __init__(self, site_file: SiteFile, is_handing_over: Callable[[], bool]) -> None:
        self._is_handing_over = is_handing_over
        self._credentials = Credentials(site_file)
        self._installer_guesses, self._customer_guesses = Guesses(), Guesses()
        self.phones = Phones(site_file, self._credentials)
        self.reader_token = secrets.token_urlsafe(24)

    def admit_reader(self, request: web.Request) -> None:
        """Whoever may read the state folder, or the installer."""
        if not token_matches(http.bearer_token(request), token_hash(self.reader_token)):
            self.admit_installer(request)

    def admit_installer(self, request: web.Request) -> None:
        token = http.bearer_token(request)
        refuse_if_guessing(self._installer_guesses)
        if not self._credentials.accepts("installer", token):
            self._installer_guesses.add()
            raise _bad_token("installer")

    def admit_customer(self, request: web.Request) -> str | None:
        """The phone's id, if it is a paired one.

        A right token is taken even after many wrong ones, so a stranger cannot blind the phone.
        """
        if self._is_handing_over():  # not a 401, or the phone would unpair itself
            raise http.Problem(
                503, "handing_over", "The site is changing customer. Try again soon."
            )
        token = http.bearer_token(request)
        if self._credentials.accepts("customer", token):
            return None
        if phone := self.phones.holding(token):
            return phone.id
        refuse_if_guessing(self._customer_guesses)
        self._customer_guesses.add()
        raise _bad_token("customer")


def refuse_if_guessing(guesses: Guesses) -> None:
    if wait_s := math.ceil(guesses.wait_s):
        raise http.Problem(429, "too_many_guesses", f"Too many wrong tries. Wait {wait_s} s.")


def _bad_token(holder: str) -> http.Problem:
    detail = f"This needs the {holder}'s token, from `gridwarden token`."
    return http.Problem(401, "bad_token", detail)
