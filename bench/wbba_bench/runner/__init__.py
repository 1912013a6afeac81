"""Episodes, their parts, and the workers that play them."""
