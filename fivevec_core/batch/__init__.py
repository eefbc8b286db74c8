"""Wide searches: split into jobs, stored as they finish, resumed, and spread over a cluster."""
