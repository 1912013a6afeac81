"""Networks, their rates and the objective. Nothing here knows of episodes, observations or policies."""
