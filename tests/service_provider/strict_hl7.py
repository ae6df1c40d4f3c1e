"""hl7apy at its strictest, which shares no code with pmah."""

from hl7apy.consts import VALIDATION_LEVEL
from hl7apy.parser import parse_message


def validated(text):
    """Return the parsed message, or raise. HL7 2.6 has no ORU_R40: IHE gives it R01's segments."""
    text = text.replace("|ORU^R40^ORU_R40|", "|ORU^R01^ORU_R01|", 1)
    message = parse_message(text, validation_level=VALIDATION_LEVEL.STRICT)
    assert message.validate()
    return message
