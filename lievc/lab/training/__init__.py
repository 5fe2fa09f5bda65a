"""Learning Lie group operators from video, after Wang, Sohl-Dickstein, Tošić and Olshausen."""
