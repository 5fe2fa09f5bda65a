"""Analysis of source frames before they are coded: scene cuts, importance and denoising."""
