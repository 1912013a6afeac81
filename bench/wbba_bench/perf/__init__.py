"""What ``wbba speed`` measures."""
