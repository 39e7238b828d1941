"""The paper's case, synthetic events, and the made-up recordings behind both."""
