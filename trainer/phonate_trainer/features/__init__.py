"""A recipe's bands and reference become the kernel's plan. May import `recipes`."""
