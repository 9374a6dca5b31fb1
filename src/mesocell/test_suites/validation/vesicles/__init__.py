"""The validations of Hepburn et al. (2024), Commun. Biol. 7, 573. Only `split` runs them."""
