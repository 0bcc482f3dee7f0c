"""What BHTA is compared with."""
