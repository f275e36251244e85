"""CSI messages, and the schedule by which they come into force."""
