"""Where a plant is hard to observe, and what to write about it. All of it is advice, and no proof."""
