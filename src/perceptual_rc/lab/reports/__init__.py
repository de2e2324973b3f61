"""The lab's results, told as documents."""
