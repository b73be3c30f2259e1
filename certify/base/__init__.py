"""What every folder uses: errors, notes, limits, and bytes as text."""
