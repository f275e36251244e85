"""The GNU Radio blocks, each in the file of its name: ports, tags and messages around `core`."""
