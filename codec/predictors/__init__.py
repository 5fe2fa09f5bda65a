"""Inter predictors: the interface that they share, and the built-in ones."""
