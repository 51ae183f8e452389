"""Golden records by the calibrated model, whose objects are then the records' cells. Begin with `fit.py`."""
