"""Settings, text and timing, which have no physics in them. Every package may use them."""
