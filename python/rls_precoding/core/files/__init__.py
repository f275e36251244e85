"""Reading what labs measure, and writing what we compute."""
