"""The plan of a solve: search locally, relax, solve, certify, try the next order."""
