"""The study of Nguyen, Zhang, Johnston and Tan (2013)."""
