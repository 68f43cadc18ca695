"""Every file of a cohort read once and judged: quality, copies, shared channels. It imports no torch."""
