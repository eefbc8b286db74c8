"""Tables of facts, lesson texts and page styles that ship with fivevec."""
