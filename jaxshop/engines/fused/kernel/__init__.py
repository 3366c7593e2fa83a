"""The fused kernel. `Variant.load` imports a copy of this package with other values here."""

DYNAMIC = FLEXIBLE = PLANT = False
SHARED = 0
"""How many values the terminals of a decision share."""
SOURCE = ""
"""What `FusedWriter` wrote."""
