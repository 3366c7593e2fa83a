"""Tables, charts and plots."""
