"""Wang, Sohl-Dickstein, Tošić and Olshausen: learned Lie groups."""
