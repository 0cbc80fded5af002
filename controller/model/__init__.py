"""Values that every layer shares. Nothing here has state, or imports another package of ours."""
