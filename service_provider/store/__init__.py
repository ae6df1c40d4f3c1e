"""The record: patients, signals, findings and alarms, in one SQLite file of the front's."""

from service_provider.store.reader import Reader
from service_provider.store.store import Store
from service_provider.store.values import (
    Conflict,
    FolderInUseError,
    Patient,
    Registered,
    Sensed,
    Stay,
    StoredAlarm,
    StoreError,
    Strip,
)

__all__ = [
    "Conflict",
    "FolderInUseError",
    "Patient",
    "Reader",
    "Registered",
    "Sensed",
    "Stay",
    "Store",
    "StoreError",
    "StoredAlarm",
    "Strip",
]
