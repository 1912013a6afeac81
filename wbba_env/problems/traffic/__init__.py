"""``WBBA/Traffic-v0``: users arrive with files, pick a cell for good, and leave once served."""
