"""Settings, text, timing and decay descriptors. Every package may use them."""
