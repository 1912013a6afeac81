"""Training the network that scores rows by evolution strategies, on pairs of episodes with the same arrivals."""
