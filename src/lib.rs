//! Matches XML documents against many filters at once.
