"""Li and Lee's model of populations that do not drift apart."""
