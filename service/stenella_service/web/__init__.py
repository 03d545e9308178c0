"""What HTTP needs, for the routes and the page alike: keys, rates, bodies, problem documents and metrics."""
