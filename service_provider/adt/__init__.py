"""Admissions, transfers, updates and discharges that a front takes in as HL7 ADT over MLLP."""
