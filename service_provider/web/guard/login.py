"""Checks passwords, quickly for those who know theirs and slowly for those who guess."""

import asyncio
import hmac
import logging
import os
import time
from collections.abc import AsyncIterator, Hashable
from concurrent.futures import ThreadPoolExecutor
from contextlib import asynccontextmanager
from pathlib import Path
from weakref import WeakValueDictionary

from service_provider.web.guard import cookies, users
from service_provider.web.guard.cookies import Cookie
from service_provider.web.guard.users import User
from service_provider.web.settings import UserRole

log = logging.getLogger(__name__)

REREAD_S = 1.0
PENALTY_S = 0.5  # after a wrong password: once for all who need a hash, once more for its sender
PATIENCE_S = 5.0  # for a turn

_NOBODY = User("", UserRole.VIEWER, bytes(users.SALT_BYTES), b"")  # an unknown name takes as long


class BusyError(Exception):
    """Too many passwords are waiting to be checked."""


class Login:
    """Follows a file of users. It remembers the passwords that were right, and who logged out."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._users = users.load(path)
        self._read_at = time.monotonic()
        self._complaint: str | None = None
        self._secret = os.urandom(32)
        self._proven: dict[User, bytes] = {}  # keyed digests, so that no password is kept
        self._ended: dict[str, float] = {}  # logins, and when
        self._turns: WeakValueDictionary[Hashable, asyncio.Lock] = WeakValueDictionary()
        self._threads = ThreadPoolExecutor(2, "login")  # one to hash, one to read the file

    async def check(self, address: str, name: str, password: str) -> User | None:
        """Return the user whose credentials these are."""
        await self._refresh()
        name = users.normal(name)
        user = self._users.get(name, _NOBODY)
        proof = hmac.digest(self._secret, password.encode(), "sha256")
        # A remembered password waits its turn too, or a quick answer would mark the right guess.
        async with self._turn((address, name)):
            if hmac.compare_digest(self._proven.get(user, b""), proof):
                return user
            if await self._verify(address, user, password):
                self._proven[user] = proof
                return user
            # An unknown name may be a password typed in the wrong field.
            who = "an unknown user" if user is _NOBODY else repr(name)
            log.warning("refused the password of %s from %s", who, address)
            await asyncio.sleep(PENALTY_S)
            return None

    async def find(self, name: str) -> User | None:
        """Return a user whose password the other provider has checked."""
        await self._refresh()
        return self._users.get(name)

    async def resume(self, text: str) -> tuple[User, Cookie] | None:
        """Return whom a cookie's text keeps logged in."""
        if (cookie := cookies.unverified(text)) is None or cookie.login in self._ended:
            return None
        user = await self.find(cookie.user)
        return (user, cookie) if user and cookie.admits(user, text) else None

    def end(self, cookie: Cookie) -> None:
        """Refuse every copy of a cookie, for as long as one could hold."""
        now = time.monotonic()
        recent = {login: at for login, at in self._ended.items() if now - at < cookies.LIFE_S}
        self._ended = recent | {cookie.login: now}

    async def revoked(self, user: User, cookie: Cookie | None) -> None:
        """Return once the user has been removed or changed, or has logged out."""
        while self._users.get(user.name) == user and not (cookie and cookie.login in self._ended):
            await asyncio.sleep(REREAD_S)
            await self._refresh()

    async def _verify(self, address: str, user: User, password: str) -> bool:
        """Hash one password at a time. An address has one place in the queue for that."""
        async with self._turn(address), self._turn(None):
            loop = asyncio.get_running_loop()
            if not (
                right := await loop.run_in_executor(self._threads, user.has_password, password)
            ):
                await asyncio.sleep(PENALTY_S)
            return right

    @asynccontextmanager
    async def _turn(self, queue: Hashable) -> AsyncIterator[None]:
        lock = self._turns.setdefault(queue, asyncio.Lock())
        try:
            async with asyncio.timeout(PATIENCE_S):
                await lock.acquire()
        except TimeoutError:
            raise BusyError from None
        try:
            yield
        finally:
            lock.release()

    async def _refresh(self) -> None:
        if time.monotonic() - self._read_at < REREAD_S:
            return
        self._read_at = time.monotonic()
        loop = asyncio.get_running_loop()
        try:
            self._users = await loop.run_in_executor(self._threads, users.load, self._path)
        except OSError as error:
            if str(error) != self._complaint:
                log.warning("%s; the users stay as they were", error)
            self._complaint = str(error)
        else:
            self._complaint = None
            self._proven = {u: p for u, p in self._proven.items() if self._users.get(u.name) == u}
