"""One source for each template. `apra_stress.py` holds the TEMPLATE that users know as apra-stress."""
