"""Chapter 3: transforming both sides of the curve (Ruppert and Carroll 1985)."""
