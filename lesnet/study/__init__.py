"""What is asked of a cohort: its target, its people, and how they are split. It imports no torch."""
