"""CSV and other text, as people, spreadsheets and devices save it."""

from sensor_node.sources.text.source import TextRecord

__all__ = ["TextRecord"]
