"""Which points have a say: the user's labels, the rules' own, and where to ask for more."""
