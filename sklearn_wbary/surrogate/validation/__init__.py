"""How a model is judged: held-out errors, doubts, the bound, and the race of reducers."""
