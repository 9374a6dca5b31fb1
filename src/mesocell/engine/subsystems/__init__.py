"""Chemistry, space, rules, voltage and vesicles: each plans, records and warns."""
