"""A kernel's state, declared once: mypy reads the class, and numba the dtype derived from it."""

from functools import cache
from typing import TYPE_CHECKING, Any, Generic, TypeVar, cast, get_args, get_type_hints, overload

import numpy as np

from dsp.kernel.arrays import Floats, Integers, Singles

WHOLE = ...  # the size of a field that lies over all the others, as one vector

_ELEMENTS: dict[Any, Any] = {Floats: np.float64, Singles: np.float32, Integers: np.int64}
_Kind = TypeVar("_Kind", bound="Struct", covariant=True)


class Struct:
    """A record whose fields are its annotations: numbers, structs and `Annotated[Floats, 3, 4]`.

    An array may also be `Singles`, `Integers` or `Records`. A size in quotes is a subclass's.
    """


class Records(np.ndarray[Any, Any], Generic[_Kind]):
    """The type of an array of structs. A state is one of length 1, which a kernel takes faster."""

    if TYPE_CHECKING:

        @overload  # type: ignore[override]
        def __getitem__(self, key: int | np.integer) -> _Kind: ...
        @overload
        def __getitem__(self, key: slice | Integers) -> "Records[_Kind]": ...
        @overload
        def __getitem__(self, key: str) -> np.ndarray[Any, Any]: ...
        def __getitem__(self, key: Any) -> Any: ...


def new_records(kind: type[_Kind], count: int) -> Records[_Kind]:
    """Return records that are all zero."""
    return cast("Records[_Kind]", np.zeros(count, _dtype(cast(type, kind))))


def new_state(kind: type[_Kind], /, **values: Any) -> Records[_Kind]:
    """Return one record, zero except for the given values."""
    state = new_records(kind, 1)
    for name, value in values.items():
        setattr(state[0], name, value)
    return state


def length_of(kind: type[Struct]) -> int:
    """Return how many numbers a struct has in its `WHOLE` field, `values`."""
    return len(new_state(kind)["values"][0])


class _Record(np.void):  # type: ignore[misc]
    """Lets Python read and write the fields as a kernel does."""

    def __getattribute__(self: Any, name: str) -> Any:
        attribute = super().__getattribute__
        return self[name] if name in attribute("dtype").names else attribute(name)

    def __setattr__(self, name: str, value: Any) -> None:
        if np.shape(value) != (shape := np.shape(self[name])):  # or numpy would repeat it to fit
            raise ValueError(f"{name} must have the shape {shape}, not {np.shape(value)}")
        self[name] = value


@cache
def _dtype(kind: Any) -> Any:
    if not issubclass(kind, Struct):
        return kind
    fields, wholes = [], {}
    for name, hint in get_type_hints(kind, include_extras=True).items():
        array, *sizes = get_args(hint) or [hint]
        element = _ELEMENTS.get(array) or _dtype(*get_args(array) or [array])
        if sizes == [WHOLE]:
            wholes[name] = np.dtype(element)
        else:
            fields.append((name, element, tuple(getattr(kind, str(size), size) for size in sizes)))
    packed: Any = np.dtype(fields, align=True)
    over = {name: ((each, packed.itemsize // each.itemsize), 0) for name, each in wholes.items()}
    return np.dtype((_Record, np.dtype(packed.fields | over, align=True)))
