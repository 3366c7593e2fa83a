"""Building the GPU paths without a GPU, and counting what they would do."""
