"""Pan: cascades of Lie operators."""
