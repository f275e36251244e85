"""The base of every block, and every workaround for GNU Radio. Nothing else touches `gateway`."""
