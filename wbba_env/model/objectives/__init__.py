"""What an allocation is judged by."""
