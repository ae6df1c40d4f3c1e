"""The link between two providers' fronts. Only `driver` and `group` have I/O or a clock."""
