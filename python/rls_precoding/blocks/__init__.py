"""The GNU Radio blocks: ports, tags and messages around the maths in `core`."""
