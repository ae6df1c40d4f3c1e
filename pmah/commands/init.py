"""`pmah init`."""

from typing import Annotated

from pmah.commands import options
from pmah.commands.output import printable


def init(
    config: options.Config = options.DEFAULT_CONFIG,
    beds: Annotated[int, options.option("beds", "How many beds a new file has.", "N")] = 4,
) -> None:
    """Write a commented ward file and its keys.

    Nothing is overwritten, so run it again to make the keys of beds that you have added.
    """
    from pmah import scaffold

    written = False
    for path in scaffold.create(config, beds):
        print("wrote", printable(str(path)))
        written = True
    if not written:
        print(printable(str(config)), "and its keys are already in place")
