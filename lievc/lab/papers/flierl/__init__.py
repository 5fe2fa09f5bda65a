"""Flierl and Girod: the motion-compensated orthogonal transform."""
