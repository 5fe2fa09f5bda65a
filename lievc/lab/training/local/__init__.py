"""Training the local generators that the `learned` predictor runs."""
