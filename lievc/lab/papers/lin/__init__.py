"""Lin, Wu and Hsiao: deformed motion and quad-trees."""
