"""``WBBA/Control-v0``: the operator sets each small cell, and users follow the strongest signal."""
