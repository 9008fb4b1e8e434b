"""The few equations that link one period to the next."""
