from typing import Annotated

from numba.core import event

from dsp.kernel import Floats, Struct, kernel, new_state


class Fields(Struct):
    short: Annotated[Floats, 2]
    long: Annotated[Floats, 3]


def test_a_part_is_compiled_once_for_fields_of_any_size_and_constants_of_any_value():
    @kernel
    def last_times(values, factor):
        return values[len(values) - 1] * factor

    @kernel
    def total(states):
        return last_times(states[0].short, 10) + last_times(states[0].long, 100)

    with event.install_recorder("numba:compile") as compiled:
        assert total(new_state(Fields, short=[1, 2], long=[3, 4, 5])) == 520
    names = [each.data["dispatcher"].__name__ for _, each in compiled.buffer if each.is_start]
    assert names.count("last_times") == 1
