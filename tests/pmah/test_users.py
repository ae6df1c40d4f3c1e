"""`pmah users`."""

import pytest
from typer.testing import CliRunner

from pmah.commands.users import app
from pmah.errors import explain
from protocol.io.private_files import read_private
from service_provider.web.guard import users


@pytest.fixture
def run(tmp_path):
    (tmp_path / "ward.toml").write_text('[http]\nusers_file = "keys/users"\n')

    def run(*words, password="twelve letters"):
        words = [*map(str, words), "--config", str(tmp_path / "ward.toml")]
        return CliRunner().invoke(app, words, input=f"{password}\n{password}\n")

    return run


def test_users_are_added_changed_and_removed(run, tmp_path):
    run("add", "day shift", "--role", "operator")
    run("add", "wall")
    run("add", "day shift", password="a newer password")
    assert run("list").output == "operator  day shift\nviewer    wall\n"
    assert users.load(tmp_path / "keys/users")["day shift"].has_password("a newer password")
    assert "password" not in (tmp_path / "keys/users").read_text()
    run("remove", "wall")
    assert run("list").output == "operator  day shift\n"
    assert "has no user 'wall'" in explain(run("remove", "wall").exception)


def test_a_password_file_is_made_once(run, tmp_path):
    file = tmp_path / "secrets" / "password"
    first = run("add", "prometheus", "--password-file", file)
    password = read_private(file).strip()
    run("add", "prometheus", "--password-file", file)
    assert password not in first.output
    assert users.load(tmp_path / "keys/users")["prometheus"].has_password(password)


@pytest.mark.parametrize("name", ["", "a:b", "two\nlines", "#note", " padded", "é" * 33, "\x1b[2J"])
def test_a_name_that_could_not_stay_text_is_refused(run, tmp_path, name):
    assert explain(run("add", name).exception).startswith("a name has")
    assert not (tmp_path / "keys").exists()


def test_a_short_password_is_refused(run):
    assert explain(run("add", "wall", password="short").exception).startswith("a password has 12")
