"""Lowers one formula: its operators, steps, landmarks, limits and tables, with no model."""
