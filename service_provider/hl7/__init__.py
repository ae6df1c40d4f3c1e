"""HL7 v2's text and its framing, which a front's outputs and its ADT input share."""
