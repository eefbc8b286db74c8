"""Lists of candidates: other programs', fivevec's own, and an analyst's notes on them."""
