import sqlite3
from types import SimpleNamespace

from service_provider.store.database import execute_rows


def test_any_number_of_rows_is_written_in_order_by_a_few_statements():
    db, statements = sqlite3.connect(":memory:"), set()
    db.execute("CREATE TABLE numbers (n)")
    spy = SimpleNamespace(
        execute=lambda sql, values: (statements.add(sql), db.execute(sql, values))
    )
    batches = [[(n,) for n in range(count)] for count in range(0, 700, 7)]
    for rows in batches:
        execute_rows(spy, "INSERT INTO numbers VALUES {}", rows)
    assert db.execute("SELECT n FROM numbers").fetchall() == [r for rows in batches for r in rows]
    assert len(statements) < 10
