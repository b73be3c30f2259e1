"""Many proofs of one system's variants."""
