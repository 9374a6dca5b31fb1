"""The public functions and classes, which `mesocell` itself exports."""
