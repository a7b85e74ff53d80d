"""`saeflow init --from`: a first study from the user's own files, with every guess marked."""
