"""From a trained convolutional network to a loop filter in integers. See docs/plugins/networks.md."""
