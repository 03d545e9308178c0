"""Reports in English and Spanish. Each analysis supplies its content in its own `report.py`."""
