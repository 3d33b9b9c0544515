"""What speaks against an estimate in flight. The bits are those of the C library."""

from enum import IntEnum


class Flag(IntEnum):
    """A cause that an estimator names. Test for one as in `flags & Flag.FALLING`.

    Attributes:
        NO_CURRENT: The current is missing or absurd.
        NO_VOLTAGE: The voltage is missing or absurd.
        RESTARTED: The filter lost track, and began again from the voltage.
        OUT_OF_RANGE: The SOC, the current or the temperature is beyond what the set was fitted on.
        MISFIT: The readings do not suit the set, so the band is too narrow.
        CURRENT_SENSOR: The current's sensor disagrees with the voltage and the usual load, or is stuck.
        VOLTAGE_SENSOR: The voltage's sensor disagrees with the current, or is stuck.
        UNUSUAL_LOAD: The current and the voltage agree on a load that is far from the aircraft's usual one.
        FALLING: The voltage has fallen away under load. That is the pack's end, whatever the count says.
        UNTRUSTED: No estimate can be trusted, so the time left is 0 and the alarm is on.
    """

    NO_CURRENT = 1
    NO_VOLTAGE = 2
    RESTARTED = 32
    OUT_OF_RANGE = 64
    MISFIT = 128
    CURRENT_SENSOR = 1024
    VOLTAGE_SENSOR = 2048
    UNUSUAL_LOAD = 4096
    FALLING = 8192
    UNTRUSTED = 16384


ENDS = Flag.FALLING | Flag.UNTRUSTED  # Once raised, these stay.
# The others are named with their figures, or by the log's reader.
CAUSES = {
    Flag.RESTARTED: "the filter lost track, and began again from the voltage. Check that the set is this pack's.",
    Flag.CURRENT_SENSOR: "the current sensor is not believed, and the voltage gives the current. Check that sensor.",
    Flag.VOLTAGE_SENSOR: "the voltage sensor is not believed, and the count gives the SOC. Check it and the connector.",
    Flag.UNUSUAL_LOAD: "the load is far from this aircraft's usual one. Check the payload, and the aircraft's name.",
    Flag.FALLING: "the voltage falls away, so the pack is at its end whatever the count says. Land, and test the pack.",
    Flag.UNTRUSTED: "no estimate can be trusted, so the alarm is on. Check the pack's cells, its set and its sensors.",
}
