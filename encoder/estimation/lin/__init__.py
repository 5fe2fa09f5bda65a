"""Lin, Wu and Hsiao's estimators and their quad-tree system."""
