"""A campaign: the follow-up of a list, as jobs in a folder."""
