"""From the rows a user has to distinct claims, with every row accounted for."""
