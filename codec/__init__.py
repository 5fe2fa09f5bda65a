"""What the encoder and the decoder must compute alike, in integers."""
