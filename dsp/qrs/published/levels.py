"""Running estimates of a beat's height, of another peak's height and of the RR interval."""

from dsp.kernel import Record, kernel, layout, median, remember

MEMORY = 8  # values in a median; in a running mean, a new value weighs one part in this many
MAX_STEP = 2.0  # a running mean of beats or intervals takes no value as more times itself

# With a `power` of 0, `value` is the median of `recent`. Else it is a running mean of that power.
LEVEL = layout(power=int, value=float, recent=(float, MEMORY))


@kernel
def set_level(level: Record, value: float) -> None:
    """Forget the past."""
    level.value = value
    for age in range(MEMORY):
        level.recent[age] = value


@kernel
def update_level(level: Record, value: float, limit: float) -> None:
    """Take a new value. A mean takes it as `limit` at most; a median needs no such guard."""
    remember(level.recent, value)
    if not level.power:
        level.value = median(level.recent)
        return
    old, new = level.value**level.power, min(value, limit) ** level.power
    level.value = (old + (new - old) / MEMORY) ** (1 / level.power)
