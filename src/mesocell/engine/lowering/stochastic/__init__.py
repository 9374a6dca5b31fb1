"""From rate laws to the propensities of reactions that fire one at a time."""
