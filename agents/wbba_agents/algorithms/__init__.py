"""One folder for each kind of agent, with its learner."""
