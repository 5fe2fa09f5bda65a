"""Small convolutional networks in integers, which compute alike on every processor."""
