"""The floating-point model of the paper, whose operators are full matrices over a 17×17 patch."""
