"""Whether the tests notice faults that are planted in the code."""
