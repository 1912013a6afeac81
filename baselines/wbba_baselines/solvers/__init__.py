"""The proven optimum and the paper's mixed-integer solver."""
