"""A file for each small model, and a folder for each family, which is read from its `model.py`."""
