"""`pmah users`: who may use the station and the API."""

import secrets
from pathlib import Path
from typing import Annotated

import typer

from pmah.commands import options
from pmah.commands.output import printable
from service_provider.web.settings import UserRole

RANDOM_PASSWORD_BYTES = 18

app = typer.Typer(
    help="Keep the users in the ward's http.users_file. A running provider follows the file.",
    no_args_is_help=True,
    rich_markup_mode=None,
)

Name = Annotated[str, typer.Argument(help="The name to log in with.", metavar="NAME")]


@app.command()
def add(
    name: Name,
    role: Annotated[
        UserRole | None,
        options.option(
            "role",
            "Only an operator can change things, and metrics reads /metrics alone. "
            "A new user is a viewer.",
        ),
    ] = None,
    password_file: Annotated[
        Path | None,
        options.option(
            "password-file",
            "Take the password from this file, and do not ask. If the file is missing, "
            "write a random password to it.",
            "FILE",
        ),
    ] = None,
    config: options.Config = options.DEFAULT_CONFIG,
) -> None:
    """Add a user, or give one a new password or role."""
    from protocol.io.private_files import read_private, write_private
    from service_provider.web.guard import users

    path, name = _users_file(config), users.normal(name)
    if password_file is None:
        password = typer.prompt("Password", hide_input=True, confirmation_prompt=True)
    elif password_file.exists():
        password = read_private(password_file).strip()
    else:
        password = secrets.token_urlsafe(RANDOM_PASSWORD_BYTES)
    known = users.load(path) if path.exists() else {}
    role = role or (known[name].role if name in known else UserRole.VIEWER)
    known[name] = users.User.create(name, role, password)
    if password_file and not password_file.exists():
        write_private(password_file, password + "\n")
        print("wrote", printable(str(password_file)))
    users.save(path, known.values())
    print(f"wrote {printable(str(path))}: {name} has the role {role}")


@app.command()
def remove(name: Name, config: options.Config = options.DEFAULT_CONFIG) -> None:
    """Remove a user, and end their live view."""
    from pmah.errors import UsageError
    from service_provider.web.guard import users

    known = users.load(path := _users_file(config))
    if known.pop(users.normal(name), None) is None:
        raise UsageError(f"{path} has no user {name!r:.70}")
    users.save(path, known.values())
    print("removed", name)


@app.command("list")
def list_users(config: options.Config = options.DEFAULT_CONFIG) -> None:
    """Print each user's role and name."""
    from service_provider.web.guard import users

    for user in users.load(_users_file(config)).values():
        print(f"{user.role:8}  {user.name}")


def _users_file(config: Path) -> Path:
    from pmah.config import load
    from pmah.errors import UsageError

    if (path := load(config).http.users_file) is None:
        raise UsageError(f'{config}: first set users_file = "keys/users" under [http]')
    return path
