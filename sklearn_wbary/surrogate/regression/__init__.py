"""From parameters to codes: the search among interpolants, or a regressor of the user's."""
