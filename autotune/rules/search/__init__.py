"""The search behind the rule `optimal`: a coarse survey of every shape, then a local refinement."""
