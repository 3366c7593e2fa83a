"""What the search over biased copies reaches, and how fast."""

from pathlib import Path

RESULTS = Path(__file__).with_name("results")
RUNS = Path("runs", "search")
