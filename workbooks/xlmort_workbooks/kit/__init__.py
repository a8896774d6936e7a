"""What templates are written with. docs/templates.md is its manual."""

from xlmort_workbooks.kit.book import ON_STORED, Book
from xlmort_workbooks.kit.charts import Series
from xlmort_workbooks.kit.sheets import Area
from xlmort_workbooks.kit.styles import COUNT, FACTOR, MONEY, PERCENT, RATE, WHOLE
from xlmort_workbooks.kit.template import Template

__all__ = ["COUNT", "FACTOR", "MONEY", "ON_STORED", "PERCENT", "RATE", "WHOLE", "Area", "Book", "Series", "Template"]
